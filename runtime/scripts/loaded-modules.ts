// The modules that this thread has loaded, by whichever loader.

import { isBuiltin } from "node:module";
import { dirname } from "node:path";
import { types } from "node:util";
import { cached } from "../cached";
import { attempt } from "../errors";
import { pathOf, requireFrom, urlOf } from "../syntax/files";
import { requireCache } from "../toolchains/runners";
import { vitestModules } from "../toolchains/vitest";
import { esModules, type ModuleWrap } from "../v8/internals";

export interface Loaded {
  readonly path: string;
  /** How another thread loads it, and by which name. */
  readonly via: "import" | "require";
  readonly specifier: string;
  /** Whether V8 runs it as a module. */
  readonly isModule: boolean;
  readonly exports: unknown;
  /** The specifiers or paths of what it imports. */
  requests(): string[];
}

const ENDINGS = ["", ".ts", ".tsx", ".mts", ".js", ".mjs", "/index.ts", "/index.js"];

const wrapped = new WeakMap<ModuleWrap, Loaded>();

function fromWrap(url: string, module: ModuleWrap): Loaded {
  return cached(wrapped, module, () => ({
    path: pathOf(url) as string,
    via: "import",
    specifier: url,
    isModule: true,
    get exports(): unknown {
      return attempt(() => module.getNamespace());
    },
    requests: () =>
      module.getModuleRequests?.().map(({ specifier }) => specifier) ??
      module.getStaticDependencySpecifiers?.() ??
      [],
  }));
}

function list(): Map<string, Loaded> {
  const all = new Map<string, Loaded>();
  for (const [url, module] of esModules()) {
    const loaded = url.startsWith("file:") ? fromWrap(url, module) : undefined;
    if (loaded !== undefined && !all.has(loaded.path)) all.set(loaded.path, loaded);
  }
  for (const [path, module] of Object.entries(requireCache())) {
    const exports = module && Reflect.getOwnPropertyDescriptor(module, "exports")?.value;
    if (module === undefined || (types.isModuleNamespaceObject(exports) && all.has(path))) continue;
    const requests = (): string[] => module.children?.map((child) => child.filename) ?? [];
    all.set(path, { path, via: "require", specifier: path, isModule: false, exports, requests });
  }
  for (const [path, exports, requests] of vitestModules()) {
    // vitest also lists the packages that it has left to Node.
    if (all.has(path)) continue;
    const specifier = urlOf(path);
    all.set(path, { path, via: "import", specifier, isModule: false, exports, requests });
  }
  // Where gort is linked and not installed, its own files would pass for the program's.
  for (const path of all.keys()) if (dirname(path) === __dirname) all.delete(path);
  return all;
}

let listed: Map<string, Loaded> | undefined;
let holds = 0;

/** By path. */
export function loadedModules(): ReadonlyMap<string, Loaded> {
  if (holds === 0) return list();
  listed ??= list();
  return listed;
}

/** Lists the modules at most once within `work`, which must load none that matter to it. */
export function withModuleList<R>(work: () => R): R {
  holds++;
  try {
    return work();
  } finally {
    if (--holds === 0) listed = undefined;
  }
}

/** The file that a specifier names, by Node's rules or TypeScript's. Loads nothing. */
export function resolveLocal(file: string, specifier: string): string | undefined {
  if (isBuiltin(specifier)) return undefined;
  const required = (): string | undefined => attempt(() => requireFrom(file).resolve(specifier));
  if (!specifier.startsWith(".")) return pathOf(specifier) ?? required();
  const path = pathOf(new URL(specifier, urlOf(file)).href) as string;
  const asTypeScript = path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2");
  const loaded = loadedModules();
  return (
    [...ENDINGS.map((ending) => path + ending), asTypeScript].find((each) => loaded.has(each)) ??
    required()
  );
}
