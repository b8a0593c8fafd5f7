// Finds, by value, what every thread has of its own: globals, Node's modules and gort's exports.

import { builtinModules } from "node:module";
import { runInThisContext } from "node:vm";
import type { Source } from "../code";
import { attempt } from "../errors";
import { mockSource } from "../toolchains/mocks";
import { jestRequire } from "../toolchains/runners";
import { isBuiltinLoaded } from "../v8/inspector";

let gortApi: Record<string, unknown> = {};
let stages: object = {};

/** The public API tells the runtime about itself, so that its functions need no resolving. */
export function setGortApi(api: Record<string, unknown>, ofPipelines: object): void {
  [gortApi, stages] = [api, ofPipelines];
}

export function getGortApi(): Record<string, unknown> {
  return gortApi;
}

function source(via: Source["via"], specifier: string | undefined, path: string[]): Source {
  return { name: path.at(-1) ?? specifier ?? via, file: specifier ?? via, via, specifier, path };
}

function globalSource(...path: string[]): Source {
  return source("global", undefined, path);
}

/** For what compiled code calls. */
export function helperSource(name: string): Source {
  return source("gort", undefined, [name]);
}

export function gortSource(value: unknown): Source | undefined {
  if (typeof value === "function") {
    const name = Object.getOwnPropertyNames(gortApi).find((key) => gortApi[key] === value);
    if (name === undefined) return undefined;
    return { ...source("gort", undefined, [name]), isStage: name in stages || undefined };
  }
  const isNamespace =
    Object.hasOwn(value as object, "gomaxprocs") &&
    (value as Record<string, unknown>).gomaxprocs === gortApi.gomaxprocs;
  return isNamespace ? source("gort", undefined, []) : undefined;
}

/** Node's own globals. The language's are those that do not enumerate. */
const NODE_GLOBALS = new Set(
  (
    "setTimeout setInterval setImmediate clearTimeout clearInterval clearImmediate " +
    "queueMicrotask structuredClone fetch atob btoa performance"
  ).split(" "),
);
const OTHER_NODE_GLOBALS =
  /^(global|gc|module|exports|__filename|__dirname|crypto|navigator|localStorage|sessionStorage)$/;

/** Whether the program itself has put this name on the global object. */
export function isUsersGlobal(name: string): boolean {
  // A sandbox has Node's globals as plain properties.
  if (jestRequire() !== undefined && name in runInThisContext("globalThis")) return false;
  const property = Object.getOwnPropertyDescriptor(globalThis, name);
  if (!property?.enumerable || !("value" in property)) return false;
  return !NODE_GLOBALS.has(name) && !OTHER_NODE_GLOBALS.test(name);
}

/** Globals that Node defines by a getter, and which are cheap to load. */
const LAZY_GLOBALS = ["Buffer", "process", "performance", "AbortController", "atob", "btoa"];
/** Objects below a module or a global that hold functions. */
const NESTED = new Set(["prototype", "promises", "types", "posix", "win32", "strict", "env"]);

/** On Node 22 even their descriptors load undici, whose WebAssembly reserves 10 GiB of address space. */
const UNDICI = /^(FormData|Headers|Request|Response|WebSocket|EventSource|(Message|Close)Event)$/;

/** Those that are no classes. To look at a class's descriptor may load a part of Node. */
const NO_CLASS = /^([a-z]|(Atomics|Intl|JSON|Math|Reflect|Temporal|WebAssembly)$)/;

class Index {
  private readonly known = new WeakMap<object, Source>();
  private readonly modules = new Set<string>();
  private modulesSeen = -1;

  /** Without functions and prototypes, it is made in a tenth of the time. */
  constructor(private readonly hasFunctions: boolean) {
    this.known.set(globalThis, globalSource());
    const names = Object.getOwnPropertyNames(globalThis).filter((name) => !UNDICI.test(name));
    for (const name of names) if (NO_CLASS.test(name)) this.addGlobal(name);
    for (const name of names) if (hasFunctions && !NO_CLASS.test(name)) this.addGlobal(name);
  }

  private add(value: unknown, at: Source, levels: number): void {
    if (Object(value) !== value || this.known.has(value as object)) return;
    this.known.set(value as object, at);
    if (levels === 0) return;
    const below = (...keys: string[]): Source =>
      source(at.via, at.specifier, [...(at.path ?? []), ...keys]);
    for (const key of this.hasFunctions ? Object.getOwnPropertyNames(value) : NESTED) {
      const property = Object.getOwnPropertyDescriptor(value, key)?.value;
      if (key === "constructor" || (typeof property !== "function" && !NESTED.has(key))) continue;
      if (property === undefined || (key === "prototype" && !this.hasFunctions)) continue;
      this.add(property, below(key), NESTED.has(key) ? levels : levels - 1);
      // A deprecated class is exported as a wrapper around the real one.
      const real = property?.prototype?.constructor;
      if (real === property || real === undefined) continue;
      this.add(real, below(key, "prototype", "constructor"), 0);
    }
  }

  private addGlobal(name: string): void {
    const property = Object.getOwnPropertyDescriptor(globalThis, name) as PropertyDescriptor;
    const isLazy = LAZY_GLOBALS.includes(name);
    if (isLazy || (property.value && (!property.enumerable || NODE_GLOBALS.has(name))))
      this.add(Reflect.get(globalThis, name), globalSource(name), 1);
  }

  /** Looks only at modules that are loaded: a value cannot come from any other. */
  private addModules(): void {
    for (const name of builtinModules) {
      if (this.modules.has(name) || name.startsWith("_")) continue;
      if (!isBuiltinLoaded(name) || name === "punycode") continue;
      this.modules.add(name);
      const specifier = `node:${name}`;
      this.add(require(specifier), source("require", specifier, []), 1);
    }
  }

  find(value: object): Source | undefined {
    const loadedCount = (process as { moduleLoadList?: string[] }).moduleLoadList?.length ?? 0;
    if (this.modulesSeen !== loadedCount) this.addModules();
    this.modulesSeen = loadedCount;
    return this.known.get(value);
  }
}

const indexes: Index[] = [];

export function builtinSource(value: object): Source | undefined {
  const mock = mockSource(value);
  if (mock !== undefined) return mock;
  const name = typeof value === "function" ? value.name : undefined;
  if (typeof name === "string") {
    const global = Object.getOwnPropertyDescriptor(globalThis, name);
    // Most are found at once, by their own name.
    if (global && !global.enumerable && Reflect.get(globalThis, name) === value) {
      return globalSource(name);
    }
  }
  const tag = typeof value === "object" ? attempt(() => value.constructor?.name) : undefined;
  if (tag === "SubtleCrypto") return globalSource("crypto", "subtle");
  if (tag === "Crypto") return globalSource("crypto");
  if ("_isStdio" in value)
    return globalSource("process", Reflect.get(value, "fd") === 1 ? "stdout" : "stderr");
  const needsFunctions = typeof value === "function" || Object.hasOwn(value, "constructor");
  indexes[Number(needsFunctions)] ??= new Index(needsFunctions);
  return indexes[Number(needsFunctions)].find(value);
}
