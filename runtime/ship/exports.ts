// Recognises a function as the export of a module, where it can run without being copied.

import type { Source } from "./code";
import { urlOf } from "./files";
import { covers, keyName, type Node, nodesAround } from "./parse";
import type { Origin } from "./site";
import { vitestModuleAt } from "./vitest";

type Found = Pick<Source, "via" | "specifier" | "path">;

function pathIn(exports: unknown, fn: object): string[] | undefined {
  if (exports === fn) return [];
  const key = Object.getOwnPropertyNames(Object(exports)).find((name) => {
    try {
      return Object(exports)[name] === fn;
    } catch {
      return false;
    }
  });
  return key === undefined ? undefined : [key];
}

/** Each name that an ES module exports, with the declaration of its variable, unless that may change. */
function constantExports(body: readonly Node[]): [exported: string, local: string, Node][] {
  const declared = new Map<string, Node>();
  const exported: [string, string][] = [];
  for (const statement of body) {
    const isExport = statement.type === "ExportNamedDeclaration";
    const node = isExport ? statement.declaration : statement;
    const isConstant = node?.type === "VariableDeclaration" && node.kind === "const";
    const isNamed = node?.type === "FunctionDeclaration" || node?.type === "ClassDeclaration";
    for (const each of isConstant ? node.declarations : isNamed ? [node] : []) {
      const name = (each.id && keyName(each.id, false)) ?? "";
      declared.set(name, each);
      if (isExport) exported.push([name, name]);
    }
    for (const each of isExport && !statement.source ? statement.specifiers : []) {
      exported.push([keyName(each.exported, false) ?? "", keyName(each.local, false) ?? ""]);
    }
    if (statement.type === "ExportDefaultDeclaration") {
      const local = keyName(statement.declaration, false) ?? "*default*";
      if (local === "*default*") declared.set(local, statement.declaration);
      exported.push(["default", local]);
    }
  }
  return exported.flatMap(([name, local]) =>
    declared.has(local) ? [[name, local, declared.get(local) as Node]] : [],
  );
}

function pathInModule(fn: object, { script, span, scopes }: Origin): string[] | undefined {
  for (const [name, local, node] of constantExports(script.program?.body ?? [])) {
    const value = Reflect.getOwnPropertyDescriptor(scopes.at(-1) ?? {}, local)?.value;
    const around = covers(node, span) ? nodesAround(node, span) : [];
    if (value === fn || (around.length > 0 && covers(span, node))) return [name];
    // A method of an exported object or class, written in place.
    const isInPlace = around.slice(0, -1).every((each) => !each.type.includes("Function"));
    const path = around.length > 0 && isInPlace ? pathIn(value, fn) : undefined;
    if (path !== undefined) return [name, ...path];
    if (node.type === "VariableDeclarator" && node.init && covers(span, node.init)) return [name];
  }
  return undefined;
}

export function exportOf(fn: object, origin: Origin): Found | undefined {
  const { script } = origin;
  const { path: file } = script;
  if (file === undefined || script.unit !== 0) return undefined;
  if (script.info.isModule) {
    const path = pathInModule(fn, origin);
    return path && { via: "import", specifier: script.file, path };
  }
  const module = vitestModuleAt(file);
  const path = pathIn((module ?? require.cache[file])?.exports, fn);
  if (path === undefined) return undefined;
  return module
    ? { via: "import", specifier: urlOf(file), path }
    : { via: "require", specifier: file, path };
}
