// An AsyncLocalStorage that is propagated has one instance on each thread. But a thread that loads the module
// which made the original makes another, its twin. A twin is known by its place in that module, when it is first
// used, and then passes every call on.

import { AsyncLocalStorage } from "node:async_hooks";
import { types } from "node:util";
import { attempt } from "../errors";
import { type Loaded, loadedModules } from "../scripts/loaded-modules";
import { isInPackage } from "../syntax/files";
import { variableAround, variablesAround } from "../v8/inspector";
import { quietly } from "./exports";

export type Storage = AsyncLocalStorage<unknown>;

/** An export of a module, or a variable around one. */
export interface Home {
  readonly path: string;
  readonly keys: readonly string[];
  readonly variable?: string;
}

const SEARCH_DEPTH = 3;
const MOST_SEARCHED = 50_000;
const MOST_HOMES = 32;
const METHODS = ["getStore", "run", "enterWith", "exit", "disable", "withScope"];

const propagated = new Map<Storage, readonly Home[]>();
const twins = new WeakMap<Storage, Storage>();
let strangers = new WeakSet<Storage>();
let isWatching = false;

export function isStorage(value: unknown): value is Storage {
  return !types.isProxy(value) && value instanceof AsyncLocalStorage;
}

export function isPropagated(storage: Storage): boolean {
  return propagated.has(storage) || twins.has(storage);
}

/** What the modules export, nearest first. */
function* exportsOf(modules: readonly Loaded[]): Generator<[object, Home]> {
  const queue = modules.map(({ path, exports }): [unknown, Home] => [exports, { path, keys: [] }]);
  for (const [value, home] of queue) {
    if (Object(value) !== value || types.isProxy(value)) continue;
    const object = value as object;
    yield [object, home];
    if (home.keys.length === SEARCH_DEPTH || queue.length > MOST_SEARCHED) continue;
    if (Array.isArray(object) || ArrayBuffer.isView(object)) continue;
    for (const key of Object.getOwnPropertyNames(object)) {
      const member = quietly(object, key);
      if (Object(member) === member) queue.push([member, { ...home, keys: [...home.keys, key] }]);
    }
  }
}

/** V8 shows all of a module's captured variables around any function of its own. */
function variableIn(module: Loaded, storage: Storage): Home[] {
  for (const [fn, home] of exportsOf([module])) {
    if (typeof fn !== "function") continue;
    const [variable] = variablesAround(fn).find(([, value]) => value === storage) ?? [];
    return variable === undefined ? [] : [{ ...home, variable }];
  }
  return [];
}

export function homesOf(storage: Storage): Home[] {
  const all = [...loadedModules().values()];
  const own = all.filter(({ path }) => !isInPackage(path));
  const homes: Home[] = [];
  for (const modules of [own, all.filter(({ path }) => isInPackage(path))])
    for (const [value, home] of exportsOf(modules)) if (value === storage) homes.push(home);
  if (homes.length > 0) return homes.slice(0, MOST_HOMES);
  return own.flatMap((module) => variableIn(module, storage));
}

function valueAt(module: Loaded, { keys, variable }: Home): unknown {
  const value = keys.reduce((each, key) => attempt(() => Object(each)[key]), module.exports);
  return variable !== undefined && typeof value === "function"
    ? variableAround(value, variable)
    : value;
}

function identify(storage: Storage): Storage {
  const modules = loadedModules();
  let isSure = true;
  for (const [own, homes] of propagated) {
    for (const home of homes) {
      const module = modules.get(home.path);
      const value = module && valueAt(module, home);
      if (value === storage) {
        twins.set(storage, own);
        return own;
      }
      // The module may not have come to it yet.
      if (module !== undefined && value === undefined) isSure = false;
    }
  }
  if (isSure) strangers.add(storage);
  return storage;
}

function instanceFor(storage: Storage): Storage {
  if (propagated.has(storage)) return storage;
  return twins.get(storage) ?? (strangers.has(storage) ? storage : identify(storage));
}

function watchForTwins(): void {
  if (isWatching) return;
  isWatching = true;
  const { prototype } = AsyncLocalStorage;
  for (const name of METHODS) {
    const method = Reflect.get(prototype, name);
    if (method === undefined) continue;
    Reflect.set(prototype, name, function (this: Storage, ...args: unknown[]): unknown {
      return Reflect.apply(method, instanceFor(this), args);
    });
  }
}

/** `homes` is empty on the thread that has the original. */
export function notePropagated(storage: Storage, homes: readonly Home[]): void {
  if (!propagated.has(storage)) propagated.set(storage, homes);
  strangers = new WeakSet();
  if (homes.length > 0) watchForTwins();
}

export function noteTwin(twin: Storage, own: Storage): void {
  if (twin === own) return;
  twins.set(twin, own);
  watchForTwins();
}
