// Splits the runtime into the core, which every thread loads, and parts that are loaded on demand.
//
// The source imports across parts as it does anywhere. An import from a part becomes a function that loads the part
// when it is first called, so only functions may be imported from one. A part may import anything from the core.

import { readFileSync } from "node:fs";
import { join, posix, relative, sep } from "node:path";
import { parse } from "acorn";

/** Each part, with the modules in it. All other modules are the core's. */
export const PARTS = {
  parser: [
    /^runtime\/syntax\/(?!attachments|files|uses)/,
    /^runtime\/closures\/(site|advice|constants\/(constants|remaking))/,
    /^runtime\/modules\/imports/,
    /^features\/set-up\/(statements|definer|bare-imports|globals|syntax\/calls)/,
  ],
  "set-up": [/^features\/set-up\/(suspects|verdict|module-state|syntax)/],
  files: [/^src\/files\/(?!sources)/],
  tools: [/^features\/(race|check|inline)\/(?!install|format)/, /^features\/trace\/tracker/],
};

/** A part is a function of what it needs from the core, since under jest its own `require` and `process` are stand-ins. */
export const WRAPPER = {
  banner: {
    js: '"use strict";\nmodule.exports = function part(partNamed, require, process) { var module = {};',
  },
  footer: { js: "return module.exports.lent(); };" },
};

/** A feature may ask for a part while the core is still being evaluated, so this has no initialiser. */
const LOADER = `
import { loadPart } from "./runtime/host/boot";
var parts;
export function partNamed(name) {
  parts ??= { core: lent() };
  return (parts[name] ??= loadPart(name)(partNamed, require, process));
}`;

/** @param {string} module */
function partOf(module) {
  return (
    Object.entries(PARTS).find(([, all]) => all.some((each) => each.test(module)))?.[0] ?? "core"
  );
}

/** @param {string} root @param {string} module @returns {any[]} */
function statementsOf(root, module) {
  const text = readFileSync(join(root, `${module}.js`), "utf8");
  return parse(text, { ecmaVersion: "latest", sourceType: "module" }).body;
}

/** @param {any[]} statements @returns {string[]} */
function functionsIn(statements) {
  return statements.flatMap(({ type, declaration }) => {
    if (type !== "ExportNamedDeclaration") return [];
    const variable = declaration?.declarations?.[0];
    if (variable?.init?.callee?.name === "remembered") return [variable.id.name];
    return declaration?.type === "FunctionDeclaration" ? [declaration.id.name] : [];
  });
}

/**
 * For each module that another part imports, the names that it must lend.
 * @param {string} root
 * @param {string} entry
 */
function findCrossings(root, entry) {
  /** @type {Map<string, Set<string>>} */
  const crossings = new Map();
  const modules = new Set([entry]);
  const faults = [];
  for (const module of modules) {
    for (const { source, specifiers } of statementsOf(root, module)) {
      if (!source?.value.startsWith(".") || source.value.endsWith(".cjs")) continue;
      const target = posix.join(posix.dirname(module), source.value);
      modules.add(target);
      if (partOf(target) === partOf(module)) continue;
      const functions = functionsIn(statementsOf(root, target));
      /** @type {string[]} */
      const names =
        specifiers?.map((/** @type {any} */ each) => (each.imported ?? each.local).name) ??
        functions;
      for (const name of names) {
        if (partOf(target) !== "core" && !functions.includes(name))
          faults.push(
            `${module} imports ${name} from ${target}, but only a function can be loaded on demand.`,
          );
        crossings.set(target, (crossings.get(target) ?? new Set()).add(name));
      }
    }
  }
  if (faults.length > 0) throw new Error(faults.join("\n"));
  return crossings;
}

/**
 * Returns esbuild's options for the core, or for the part of that name.
 * @param {string} root The folder that holds the compiled modules.
 * @param {string} entry The module whose exports are the core's.
 */
export function splitRuntime(root, entry) {
  const crossings = findCrossings(root, entry);

  /** @param {string} part */
  function entryOf(part) {
    const own = [...crossings].filter(([module]) => partOf(module) === part);
    const tables = own.map(([module, names], at) => {
      const getters = [...names].map((name) => `get ${name}() { return m${at}.${name}; }`);
      return `"${module}": { ${getters.join(", ")} }`;
    });
    return [
      part === "core" ? `export * from "./${entry}"; ${LOADER}` : "",
      ...own.map(([module], at) => `import * as m${at} from "./${module}";`),
      `export function lent() { return { ${tables.join(", ")} }; }`,
    ].join("\n");
  }

  /** @param {string} part @param {string} module */
  function standIn(part, module) {
    const lent = `partNamed("${partOf(module)}")["${module}"]`;
    if (partOf(module) === "core") return `module.exports = ${lent};`;
    const forwards = [...(crossings.get(module) ?? [])].map(
      (name) => `export function ${name}(...args) { return ${lent}.${name}(...args); }`,
    );
    return [part === "core" ? 'import { partNamed } from "entry";' : "", ...forwards].join("\n");
  }

  /** @param {string} part @returns {import("esbuild").Plugin} */
  return (part) => ({
    name: "parts",
    setup(builder) {
      builder.onResolve({ filter: /entry$/ }, () => ({ path: part, namespace: "entry" }));
      builder.onResolve({ filter: /^\./ }, ({ path, resolveDir }) => {
        const module = relative(root, join(resolveDir, path)).replaceAll(sep, "/");
        const isElsewhere = crossings.has(module) && partOf(module) !== part;
        return isElsewhere ? { path: module, namespace: "lent" } : undefined;
      });
      builder.onLoad({ filter: /./, namespace: "entry" }, () => ({
        contents: entryOf(part),
        resolveDir: root,
      }));
      builder.onLoad({ filter: /./, namespace: "lent" }, ({ path }) => ({
        contents: standIn(part, path),
      }));
    },
  });
}
