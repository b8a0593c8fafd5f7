// Gets the value that a Link names, loading its module on this thread the first time.

import Module, { isBuiltin } from "node:module";
import { dirname } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { Link, type Source } from "../code";
import { GortError } from "../errors";
import { MAIN, self } from "../memory/roster";
import { readJson } from "../memory/texts";
import { loadedModules, resolveLocal } from "../scripts/loaded-modules";
import { basePath, pathOf, requireFrom, urlOf, vitePath } from "../syntax/files";
import { countersFor } from "../toolchains/coverage";
import { mockAt } from "../toolchains/mocks";
import { jestRequire } from "../toolchains/runners";
import { vitestModuleAt } from "../toolchains/vitest";
import { variableAround } from "../v8/inspector";
import { getGortApi } from "./builtins";
import { moduleHooks } from "./hooks";
import { whileLoading } from "./own-handles";
import { checkStamps } from "./stamps";

/** Thrown when a module must be imported first. Try again when `loaded` has settled. */
export class NotLoaded {
  constructor(readonly loaded: Promise<unknown>) {}
}

type Importer = (specifier: string, options?: object) => Promise<object>;

const values = new Map<number, unknown>();
const origins = new WeakMap<object, Link>();
const namespaces = new Map<string, object>();

let entry: string | undefined;

function refuseEntry(): never {
  throw new GortError(
    "ERR_NOT_SENDABLE",
    `A goroutine cannot load ${entry}: that would run the program's entry file again. Move what ` +
      "it needs to a module of its own, or capture it.",
  );
}

/** For a pool thread. */
export function forbidLoading(path: string | undefined): void {
  entry = path;
  if (path === undefined) return;
  const module = Object.assign(new Module(path), { filename: path, loaded: true });
  require.cache[path] = Object.defineProperty(module, "exports", { get: refuseEntry });
}

/** Notes that `value` is what `link` names here, so that neither needs looking up again. */
export function rememberLink(link: Link, value: unknown, isForAnyCaller = true): Link {
  values.set(link.at, value);
  if (isForAnyCaller && Object(value) === value) origins.set(value as object, link);
  return link;
}

/** What the link gives here, if this thread has had it. */
export function valueOfLink({ at }: Link): unknown {
  return values.get(at);
}

export function linkTo(value: object): Link | undefined {
  return origins.get(value);
}

/** An `import()` that resolves as it would in `file`. Only a compiled module has one. */
function importerFor(file: string): Importer {
  const name = `${basePath(file)} (goroutine)`;
  const module = new Module(name) as Module & { _compile(source: string, name: string): void };
  module._compile("module.exports = (specifier, options) => import(specifier, options);", name);
  return async (specifier, options) => {
    const isLocal = /^(\.|file:)/.test(String(specifier));
    if (isLocal && pathOf(new URL(specifier, urlOf(file)).href) === entry) refuseEntry();
    if (!isBuiltin(String(specifier))) moduleHooks.prepare?.("import");
    return whileLoading(() => (module.exports as Importer)(specifier, options));
  };
}

function metaFor(file: string): object {
  const [url, filename] = [urlOf(file), basePath(file)];
  const resolve = (specifier: string): string => {
    if (URL.canParse(specifier) || "./".includes(specifier[0])) return new URL(specifier, url).href;
    const target = requireFrom(file).resolve(specifier);
    return isBuiltin(target) ? `node:${target}` : pathToFileURL(target).href;
  };
  return { url, filename, dirname: dirname(filename), resolve };
}

/** vitest writes specifiers from the project's `root`, as a web server would. */
function fromViteRoot(importer: Importer, root: string): Importer {
  return (specifier, options) => {
    const path = vitePath(specifier, root, process.platform);
    return importer(path === undefined ? specifier : urlOf(path), options);
  };
}

function withDefault(exports: Record<string, unknown>): object {
  const namespace = Object.create(null);
  for (const key of Object.getOwnPropertyNames(Object(exports))) {
    if (key === "default") continue;
    Object.defineProperty(namespace, key, { get: () => exports[key], enumerable: true });
  }
  namespace.default = exports;
  return namespace;
}

function requireModule(file: string, specifier: string): Record<string, unknown> {
  if (isBuiltin(specifier)) return requireFrom(file)(specifier);
  const load = (): Record<string, unknown> => requireIn(file, pathOf(specifier) ?? specifier);
  return moduleHooks.require ? moduleHooks.require(load) : load();
}

function requireIn(file: string, specifier: string): Record<string, unknown> {
  if (!isBuiltin(specifier)) moduleHooks.prepare?.("require");
  const sandboxed = jestRequire()?.("node:module") as typeof Module | undefined;
  const local = sandboxed?.createRequire(basePath(file)) ?? requireFrom(file);
  return whileLoading(() => local(specifier));
}

/** The main thread has imported most of what it is asked for, and need not wait to do so again. */
function importedHere(file: string, specifier: string): object | undefined {
  const module =
    self === MAIN ? loadedModules().get(resolveLocal(file, specifier) ?? "") : undefined;
  return module?.isModule && !/[?#]./.test(specifier) ? (module.exports as object) : undefined;
}

function importModule(
  { file, specifier = "", attributes, commonJs }: Source,
  mayWait: boolean,
): object {
  // To import it, Node would parse it twice more: for its format, and for the names that it exports.
  if (commonJs !== undefined) return withDefault(requireModule(file, commonJs));
  const key = `${file}\n${specifier}`;
  const path = pathOf(specifier);
  const loaded =
    namespaces.get(key) ?? (path && vitestModuleAt(path)?.exports) ?? importedHere(file, specifier);
  if (loaded) return loaded;
  if (!mayWait || isBuiltin(specifier)) {
    const exports = requireModule(file, specifier);
    const isNamespace = Reflect.get(Object(exports), Symbol.toStringTag) === "Module";
    return isNamespace || exports?.__esModule ? exports : withDefault(exports);
  }
  const load = (): Promise<object> =>
    importerFor(file)(specifier, attributes && { with: attributes });
  const importing = moduleHooks.import?.(load) ?? load();
  throw new NotLoaded(importing.then((namespace) => namespaces.set(key, namespace)));
}

function rootOf(source: Source, mayWait: boolean): unknown {
  const { file, specifier = "" } = source;
  switch (source.via) {
    case "gort":
      return getGortApi();
    case "global":
      return globalThis;
    case "mock":
      return mockAt(source);
    case "counters":
      return countersFor(source);
    case "import":
      return importModule(source, mayWait);
    case "require": {
      const path = pathOf(specifier);
      const exports = (path && vitestModuleAt(path)?.exports) || requireModule(file, specifier);
      return source.interop ? withDefault(exports as Record<string, unknown>) : exports;
    }
    case "file-require":
      return Object.assign((name: string) => requireIn(file, name), requireFrom(file));
    case "file-meta":
      return metaFor(file);
    case "file-import": {
      const importer = specifier ? fromViteRoot(importerFor(file), specifier) : importerFor(file);
      return Object.assign(importer, { meta: metaFor(file) });
    }
  }
}

const reloads = new Map<string, number>();
/** By path: the texts that hold modules as the main thread runs them. */
const compiled = new Map<string, number>();

export function compiledSourceOf(path: string): string | undefined {
  return compiled.has(path) ? readJson<string>(compiled.get(path) as number) : undefined;
}

function followSender(source: Source): void {
  for (const [path, at] of Object.entries(source.compiled ?? {})) compiled.set(path, at);
  for (const [path, count] of Object.entries(source.reloads ?? {})) {
    if (count <= (reloads.get(path) ?? 0)) continue;
    reloads.set(path, count);
    delete require.cache[path];
  }
}

function notThere({ name, file }: Source): GortError {
  return new GortError(
    "ERR_NOT_SENDABLE",
    `${name || "A function"} of ${pathOf(file) ?? file} is not where it is on the thread that sent it, ` +
      "most likely because a call there set the package up. Put that call in setUp(() => ...).",
  );
}

/** Where `mayWait` is false, an ES module is loaded by `require` instead of throwing NotLoaded. */
export function loadLink(at: number, mayWait: boolean): unknown {
  if (values.has(at)) return values.get(at);
  const source = readJson<Source>(at);
  if (source.via !== "gort") moduleHooks.reaching?.();
  followSender(source);
  if (source.stamps !== undefined) checkStamps(source.stamps);
  let value = rootOf(source, mayWait);
  for (const key of source.path ?? []) value = Object(value)[key];
  if (source.variable && typeof value === "function")
    value = variableAround(value, source.variable);
  const isDeep = source.length !== undefined && (source.variable || (source.path ?? []).length > 1);
  const text = typeof value === "function" ? Function.prototype.toString.call(value) : "";
  if (isDeep ? text.length !== source.length : source.length && text === "") throw notThere(source);
  if (source.promisify) value = promisify(value as () => void);
  rememberLink(new Link(at), value);
  return value;
}
