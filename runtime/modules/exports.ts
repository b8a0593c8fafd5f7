// Finds a function among the exports of a module, where it can run without being copied.

import { types } from "node:util";
import type { Source } from "../code";
import { attempt } from "../errors";
import { type Loaded, loadedModules } from "../scripts/loaded-modules";
import type { AnyFunction } from "../scripts/rebuild";
import type { Script } from "../scripts/script";
import { KEPT_MODULES, packageOf } from "../syntax/files";
import { isPlainGetter } from "../syntax/getters";
import { covers, keyName, type Node, nodesAround, type Span } from "../syntax/parse";
import { findScriptId, type Inspection, variablesAround } from "../v8/inspector";

type Found = Pick<Source, "via" | "specifier" | "path" | "variable">;

/** How far below a package's exports its classes are looked for, and in how many objects. */
const SEARCH_DEPTH = 4;
const MOST_SEARCHED = 20_000;
const MOST_NAMESAKES = 8;

function pathIn(exports: unknown, fn: object): string[] | undefined {
  if (exports === fn) return [];
  const names = Object.getOwnPropertyNames(Object(exports));
  const key = names.find((name) => attempt(() => Object(exports)[name]) === fn);
  return key === undefined ? undefined : [key];
}

/** Each name that an ES module exports, with the declaration of its variable, unless that may change. */
function constantExports({ tree, file }: Script): [exported: string, local: string, Node][] {
  const isKept = file.includes(KEPT_MODULES);
  const declared = new Map<string, Node>();
  const exported: [string, string][] = [];
  for (const statement of tree?.program.body ?? []) {
    const isExport = statement.type === "ExportNamedDeclaration";
    const node = isExport ? statement.declaration : statement;
    // esbuild, which compiles the modules that are kept beside a bundle, turns each `const` to `var`.
    const isConstant = node?.type === "VariableDeclaration" && (node.kind === "const" || isKept);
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

function pathInModule(
  fn: object,
  script: Script,
  span: Span,
  scopes: Inspection["scopes"],
): string[] | undefined {
  for (const [name, local, node] of constantExports(script)) {
    const value = attempt(() => scopes.at(-1)?.[local]);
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

/** Whether an ES module declares an export in a form that says, with no parsing, that it does not change. */
function isDeclaredConstant(source: string, name: string): boolean {
  const declarations = source.matchAll(
    /^export (?:(default)|(?:const|class|(?:async )?function\*?) ([\w$]+))/gm,
  );
  return [...declarations].some((each) => (each[1] ?? each[2]) === name);
}

/** As an export of the module in which it is written. */
export function exportOf(
  fn: object,
  script: Script,
  span: Span,
  scopes: Inspection["scopes"],
): Found | undefined {
  if (script.path === undefined || script.unit !== 0) return undefined;
  const module = loadedModules().get(script.path);
  const path = pathIn(module?.exports, fn);
  if (script.info.isModule) {
    const isPlain = path !== undefined && isDeclaredConstant(script.source, path[0]);
    const found = isPlain ? path : pathInModule(fn, script, span, scopes);
    return found && { via: "import", specifier: script.file, path: found };
  }
  return path && module && { via: module.via, specifier: module.specifier, path };
}

/** A property's value, unless getting it could do anything. */
export function quietly(object: object, key: string): unknown {
  if (types.isModuleNamespaceObject(object)) return attempt(() => Reflect.get(object, key));
  const { value, get } = Reflect.getOwnPropertyDescriptor(object, key) ?? {};
  return get && isPlainGetter(get) ? attempt(() => Reflect.get(object, key)) : value;
}

/** Every function that can be reached from a package's exports, by the shortest way. */
class PackageIndex {
  private readonly functions = new Map<object, Found>();
  /** The functions that are variables around the exported ones that have been inspected. */
  private readonly variables = new Map<unknown, Found>();
  private readonly inspected = new Set<object>();

  constructor(readonly modules: readonly Loaded[]) {
    const seen = new Map<object, Found>();
    for (const { exports, via, specifier } of modules) {
      if (Object(exports) === exports && !seen.has(exports as object))
        seen.set(exports as object, { via, specifier, path: [] });
    }
    for (const [object, found] of seen) {
      const path = found.path as string[];
      if (typeof object === "function") this.functions.set(object, found);
      if (path.length === SEARCH_DEPTH || seen.size > MOST_SEARCHED) continue;
      if (Array.isArray(object) || ArrayBuffer.isView(object) || types.isProxy(object)) continue;
      const keys =
        path.at(-1) === "prototype" ? ["constructor"] : Object.getOwnPropertyNames(object);
      for (const key of keys) {
        const value = quietly(object, key);
        if (Object(value) === value && !seen.has(value as object))
          seen.set(value as object, { ...found, path: [...path, key] });
      }
    }
  }

  /** As an export, or else as a variable around one. */
  find(fn: AnyFunction, scriptId: number): Found | undefined {
    if (this.functions.has(fn)) return this.functions.get(fn);
    // Any function of the script leads to its top level, and a factory's product to what was made with it.
    const siblings = [...this.functions.keys()].filter((each) => findScriptId(each) === scriptId);
    const namesakes = siblings.filter(
      (each) => fn.name !== "" && Reflect.get(each, "name") === fn.name,
    );
    for (const sibling of [...siblings.slice(0, 1), ...namesakes.slice(0, MOST_NAMESAKES)]) {
      if (this.variables.has(fn) || this.inspected.has(sibling)) continue;
      this.inspected.add(sibling);
      for (const [variable, value] of variablesAround(sibling))
        if (typeof value === "function" && !this.variables.has(value))
          this.variables.set(value, { ...(this.functions.get(sibling) as Found), variable });
    }
    return this.variables.get(fn);
  }
}

const indexes = new Map<string, PackageIndex>();

/**
 * For a function that is written in a package: as something that any of the package's modules exports,
 * or else as a variable around such a function.
 */
export function exportOfPackage(fn: AnyFunction, script: Script): Found | undefined {
  const path = script.path as string;
  const [root, name] = [path.slice(0, path.lastIndexOf("node_modules")), packageOf(path)];
  const modules = [...loadedModules().values()].filter(
    (module) => module.path.startsWith(root) && packageOf(module.path) === name,
  );
  if (indexes.get(root + name)?.modules.length !== modules.length)
    indexes.set(root + name, new PackageIndex(modules));
  return indexes.get(root + name)?.find(fn, script.id);
}

/** For a class that one of the program's modules does not export: as a variable around a function that it does. */
export function variableOfModule(type: AnyFunction, script: Script): Found | undefined {
  const module = script.unit === 0 ? loadedModules().get(script.path ?? "") : undefined;
  return module && new PackageIndex([module]).find(type, script.id);
}
