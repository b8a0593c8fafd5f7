// Recognises a captured variable as an import, however the program or its compiler spelled it.

import { isBuiltin } from "node:module";
import { types } from "node:util";
import type { Source } from "../code";
import { attempt } from "../errors";
import type { Script } from "../scripts/script";
import { isInPackage, requireFrom, urlOf } from "../syntax/files";
import { IMPORTER } from "../syntax/function";
import { keyName, type Node, nodesAround, type Variable } from "../syntax/parse";
import { findVariable, type Tree } from "../syntax/tree";
import { requireCache } from "../toolchains/runners";
import { vitestTargetOf, vitestWorker } from "../toolchains/vitest";
import { builtinSource, gortSource } from "./builtins";

type Found = Omit<Source, "name" | "file">;

/** The variables through which a file loads other files. */
export function loaderSource(name: string, value: unknown): Found | undefined {
  if (name === IMPORTER && value === undefined) return { via: "file-import" };
  if (name === "__vite_ssr_import_meta__") return { via: "file-meta" };
  if (name === "__vite_ssr_dynamic_import__" || name === "__vite_ssr_import__") {
    return { via: "file-import", specifier: vitestWorker()?.config?.root };
  }
  if (name === "require" && value === undefined) return { via: "file-require" };
  const isRequire = typeof value === "function" && "resolve" in value && "cache" in value;
  return isRequire && "extensions" in value ? { via: "file-require" } : undefined;
}

function fromImportDeclaration(variable: Variable, tree: Tree): Found {
  const declaration = variable.defs[0].parent as Node & { type: "ImportDeclaration" };
  const pairs = declaration.attributes?.map(({ key, value }) => [keyName(key, false), value.value]);
  const attributes = pairs?.length ? Object.fromEntries(pairs) : undefined;
  return { via: "import", ...tree.importOf(variable), attributes };
}

/** The properties that lead from what a pattern takes apart to one of its names. */
function patternPath(pattern: Node, name: Node): string[] | undefined {
  const path: string[] = [];
  for (const node of nodesAround(pattern, name)) {
    if (node.type === "Property") {
      const key = keyName(node.key, node.computed);
      if (key === undefined || node.value.type === "AssignmentPattern") return undefined;
      path.push(key);
    } else if (node.type !== "ObjectPattern" && node.type !== "Identifier") {
      return undefined;
    }
  }
  return path;
}

/** The exports of a module that is loaded already. */
function loadedExports(file: string, specifier: string): unknown {
  return attempt(() => {
    const local = requireFrom(file);
    return isBuiltin(specifier)
      ? local(specifier)
      : requireCache()[local.resolve(specifier)]?.exports;
  });
}

/** Any call with a string may be a renamed `require`; the variable's value settles it. */
function fromCall(call: Node, path: string[], value: unknown, file: string): Found | undefined {
  if (call.type !== "CallExpression") return undefined;
  const [first] = call.arguments;
  const wrapped = first?.type === "CallExpression";
  const given = wrapped ? first.arguments[0] : first;
  const specifier = given && keyName(given, true);
  const exports = specifier === undefined ? undefined : loadedExports(file, specifier);
  if (exports === undefined || exports === null) return undefined;
  const found: Found = { via: "require", specifier, path };
  if (path.reduce((at, key) => Object(at)[key], exports) === value) return found;
  if (!wrapped || path.length > 0 || typeof value !== "object" || value === null) return undefined;
  if (Reflect.get(value, "default") === exports) return { ...found, interop: true };
  const same = ([key, entry]: [string, unknown]): boolean => Reflect.get(value, key) === entry;
  return Object(exports).__esModule && Object.entries(exports).every(same) ? found : undefined;
}

/** The package's file, if `require` gives the very object that the import did. */
function commonJsOf(
  { specifier = "", path = [] }: Found,
  value: unknown,
  file: string,
): string | undefined {
  const target = isBuiltin(specifier)
    ? undefined
    : attempt(() => requireFrom(file).resolve(specifier));
  const exports = target && isInPackage(target) ? loadedExports(file, specifier) : undefined;
  if (Object(exports) !== exports || types.isModuleNamespaceObject(exports)) return undefined;
  const [name] = path;
  const named = name === undefined || name === "default" ? exports : Object(exports)[name];
  const imported = name === undefined ? Object(value).default : value;
  return Object(named) === named && named === imported ? target : undefined;
}

/** By the declaration of a variable that never changes. */
export function declaredImport(
  variable: Variable,
  value: unknown,
  script: Script,
): Found | undefined {
  const [definition] = variable.defs;
  if (definition?.type === "ImportBinding") {
    const found = fromImportDeclaration(variable, script.tree as Tree);
    return { ...found, commonJs: commonJsOf(found, value, script.file) };
  }
  if (definition?.node.type !== "VariableDeclarator") return undefined;
  const path = patternPath(definition.node.id, definition.name);
  let init: Node | null | undefined = definition.node.init;
  if (path === undefined || !init) return undefined;
  for (; init.type === "MemberExpression"; init = init.object as Node) {
    const key = keyName(init.property, init.computed);
    if (key === undefined) return undefined;
    path.unshift(key);
  }
  if (init.type === "Identifier" && typeof value === "function") {
    // Such as `const red = chalk.red`: made by its module on demand, and so no export of it.
    const root = findVariable(variable.scope, init.name);
    if (root?.defs[0]?.type !== "ImportBinding") return undefined;
    const found = fromImportDeclaration(root, script.tree as Tree);
    return { ...found, path: [...(found.path ?? []), ...path] };
  }
  if (init.type !== "AwaitExpression") return fromCall(init, path, value, script.file);
  const awaited = init.argument;
  if (awaited.type !== "ImportExpression" || awaited.options) return undefined;
  const specifier = keyName(awaited.source, true);
  return specifier === undefined ? undefined : { via: "import", specifier, path };
}

/** By the value itself, where that is a whole module. */
export function moduleSource(value: object): Found | undefined {
  const known = gortSource(value) ?? builtinSource(value);
  if (known !== undefined) return known;
  const target = vitestTargetOf(value);
  if (target !== undefined) {
    return { via: "import", specifier: isBuiltin(target) ? target : urlOf(target) };
  }
  const module = Object.values(requireCache()).find(
    (entry) => entry && Reflect.getOwnPropertyDescriptor(entry, "exports")?.value === value,
  );
  return module && { via: "require", specifier: module.filename };
}
