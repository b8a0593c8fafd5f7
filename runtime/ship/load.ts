// Gets the value that a Link names, loading its module on this thread the first time.

import Module, { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { pathToFileURL } from "node:url";
import { promisify } from "node:util";
import { GortError } from "../errors";
import { readJson } from "../memory/texts";
import { getGortApi } from "./builtins";
import { Link, type Source } from "./code";
import { basePath, pathOf, requireFrom, urlOf } from "./files";
import { vitestModuleAt } from "./vitest";

/** Thrown when a module must be imported first. Try again when `loaded` has settled. */
export class NotLoaded {
  constructor(readonly loaded: Promise<unknown>) {}
}

type Importer = (specifier: string, options?: object) => Promise<object>;

const values = new Map<number, unknown>();
const origins = new WeakMap<object, Link>();
const namespaces = new Map<string, object>();
let prepareLoader = (_via: "import" | "require"): void => {};

/** A pool thread passes what sets up TypeScript loading, to be called before users' modules load. */
export function beforeLoading(prepare: (via: "import" | "require") => void): void {
  prepareLoader = prepare;
}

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
export function rememberLink(link: Link, value: unknown): Link {
  values.set(link.at, value);
  if (Object(value) === value) origins.set(value as object, link);
  return link;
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
    if (!isBuiltin(String(specifier))) prepareLoader("import");
    return (module.exports as Importer)(specifier, options);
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
    if (specifier.startsWith("/@fs/")) return importer(urlOf(specifier.slice(4)), options);
    return importer(specifier[0] === "/" ? urlOf(join(root, specifier)) : specifier, options);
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
  if (!isBuiltin(specifier)) prepareLoader("require");
  return requireFrom(file)(pathOf(specifier) ?? specifier);
}

function importModule({ file, specifier = "", attributes }: Source, mayWait: boolean): object {
  const key = `${file}\n${specifier}`;
  const path = pathOf(specifier);
  const loaded = namespaces.get(key) ?? (path && vitestModuleAt(path)?.exports);
  if (loaded) return loaded;
  if (!mayWait || isBuiltin(specifier)) {
    const exports = requireModule(file, specifier);
    const isNamespace = Reflect.get(Object(exports), Symbol.toStringTag) === "Module";
    return isNamespace || exports?.__esModule ? exports : withDefault(exports);
  }
  const importing = importerFor(file)(specifier, attributes && { with: attributes });
  throw new NotLoaded(importing.then((namespace) => namespaces.set(key, namespace)));
}

function rootOf(source: Source, mayWait: boolean): unknown {
  const { file, specifier = "" } = source;
  switch (source.via) {
    case "gort":
      return getGortApi();
    case "global":
      return globalThis;
    case "import":
      return importModule(source, mayWait);
    case "require": {
      const path = pathOf(specifier);
      const exports = (path && vitestModuleAt(path)?.exports) || requireModule(file, specifier);
      return source.interop ? withDefault(exports as Record<string, unknown>) : exports;
    }
    case "file-require":
      prepareLoader("require");
      return requireFrom(file);
    case "file-meta":
      return metaFor(file);
    case "file-import": {
      const importer = specifier ? fromViteRoot(importerFor(file), specifier) : importerFor(file);
      return Object.assign(importer, { meta: metaFor(file) });
    }
  }
}

/** Where `mayWait` is false, an ES module is loaded by `require` instead of throwing NotLoaded. */
export function loadLink(at: number, mayWait: boolean): unknown {
  if (values.has(at)) return values.get(at);
  const source = readJson<Source>(at);
  let value = rootOf(source, mayWait);
  for (const key of source.path ?? []) value = (value as Record<string, unknown>)[key];
  if (source.promisify) value = promisify(value as () => void);
  rememberLink(new Link(at), value);
  return value;
}
