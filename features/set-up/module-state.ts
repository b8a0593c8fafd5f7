// A bounded picture of the state that a module's exports lead to, which another thread can compare with
// its own. It runs none of the module's code. Variables inside closures are followed by name: those that
// a statement's words lead to, through the words of the functions that it calls.

import Module from "node:module";
import { isAbsolute } from "node:path";
import { types } from "node:util";
import { isShared } from "../../runtime/closures/used-members";
import { attempt } from "../../runtime/errors";
import { builtinSource, gortSource } from "../../runtime/modules/builtins";
import { quietly } from "../../runtime/modules/exports";
import { homeOfPath } from "../../runtime/modules/homes";
import { isPropagated, isStorage } from "../../runtime/modules/storages";
import { loadedModules } from "../../runtime/scripts/loaded-modules";
import { inspectFunction } from "../../runtime/v8/inspector";

/** An object: for each key, a primitive spelled out, or the index of another. Null if it was not read. */
type Vertex = Record<string, string | number> | null;

export interface State {
  /** The first has the modules, by path. */
  readonly vertices: Vertex[];
  /** Whether the statements' words lead to something that could not be read, or that no two threads share. */
  readonly isPartial: boolean;
}

export interface Difference {
  readonly key: string;
  /** The keys and primitives that the first state has there. */
  readonly mentions: readonly string[];
  /** The keys that lead to it, and its own. */
  readonly trail: readonly string[];
}

const MOST_EDGES = 12_000;
const MOST_KEYS = 400;
const MOST_INSPECTIONS = 40;
/** An inspection takes time in step with the variables that are in scope. */
const MOST_VARIABLES = 40_000;
/** Stands for an AsyncLocalStorage that has a store, and is not propagated. */
export const LEFT_BEHIND = "[store]";
/** Stands for a value that a statement may have changed, and that cannot be compared. */
const UNREAD = "[unread]";
const SCOPE = "[[scope]]";
/** What each function has, and what the language and Node change as things are used. */
const IGNORED = /^(length|name|arguments|caller|lastIndex|_events\w*|_\w+ableState)$/;
/** What a library calls its caches. The program's own are told by their code (syntax/writes.ts). */
const LIBRARY_CACHE = /cache|memo/i;

export function wordsIn(text: string): string[] {
  return text.match(/[A-Za-z_$][\w$]*/g) ?? [];
}

function spell(value: unknown): string | undefined {
  // Such a number is a time or a random seed, which no two threads share.
  if (typeof value === "number" && String(value).length > 12) return UNREAD;
  if (Object(value) !== value) return String(value).slice(0, 100);
  const object = value as object;
  if (types.isRegExp(object)) return String(object).slice(0, 100);
  if (isStorage(object))
    return isPropagated(object) || object.getStore() === undefined ? "[opaque]" : LEFT_BEHIND;
  const isOpaque =
    object instanceof Module ||
    isShared(object) ||
    attempt(() => gortSource(object) ?? builtinSource(object));
  if (isOpaque) return "[opaque]";
  const kinds = [types.isProxy, types.isDate, types.isWeakMap, ArrayBuffer.isView];
  return kinds.some((is) => is(object)) ? UNREAD : undefined;
}

function membersOf(
  object: object,
  words: ReadonlySet<string>,
  isLibrary: boolean,
): [string, unknown][] {
  const names = Object.getOwnPropertyNames(object);
  const wanted = names.length > MOST_KEYS ? names.filter((key) => words.has(key)) : names;
  const members = wanted.flatMap((key): [string, unknown][] => {
    const setter = attempt(() => Reflect.getOwnPropertyDescriptor(object, key)?.set);
    if (IGNORED.test(key)) return [];
    if (isLibrary && LIBRARY_CACHE.test(key)) return [[key, UNREAD]];
    return [[key, setter && words.has(key) ? setter : quietly(object, key)]];
  });
  if (names.length > MOST_KEYS) members.push(["[[keys]]", names.length]);
  const type = Object.getPrototypeOf(object)?.constructor;
  const isPrivate =
    typeof type === "function" && /\.#\w/.test(Function.prototype.toString.call(type));
  const size = types.isMap(object) || types.isSet(object) ? object.size : names.length;
  if (size > MOST_KEYS || isPrivate) members.push(["[[rest]]", UNREAD]);
  if (types.isMap(object) || types.isSet(object)) {
    members.push(["[[size]]", object.size]);
    for (const [key, value] of object.size > MOST_KEYS ? [] : object.entries())
      members.push([spell(key) ?? "[[key]]", value]);
  }
  members.push(["[[prototype]]", Object.getPrototypeOf(object)]);
  return members;
}

/** The state of a home's modules on this thread, as far as the words of these statements lead. */
export function stateOf(home: string, statements: readonly { words: readonly string[] }[]): State {
  const own = [...loadedModules().values()].filter(({ path }) => homeOfPath(path) === home);
  const modules = Object.fromEntries(own.map(({ path, exports }) => [path, exports]));
  const isLibrary = !isAbsolute(home);
  const words = new Set(statements.flatMap((statement) => statement.words));
  const state: Vertex[] = [null];
  let isPartial = false;
  const indexes = new Map<object, number>([[modules, 0]]);
  /** What a word leads to is read first. */
  const queues: object[][] = [[modules], []];
  /** For each function that has been inspected: the variables that it names. */
  const scopes = new Map<object, object>();
  let [edges, variables] = [0, 0];

  const edgeTo = (value: unknown, isNear: boolean): string | number => {
    const spelled = spell(value);
    isPartial ||= isNear && spelled === UNREAD;
    if (spelled !== undefined) return spelled;
    const index = indexes.get(value as object) ?? state.push(null) - 1;
    indexes.set(value as object, index);
    if (state[index] === null) queues[isNear ? 0 : 1].push(value as object);
    return index;
  };

  const inspect = (fn: object): void => {
    if (scopes.has(fn)) return;
    if (scopes.size >= MOST_INSPECTIONS || variables > MOST_VARIABLES) {
      isPartial = true;
      return;
    }
    const named = new Set(wordsIn(Function.prototype.toString.call(fn)));
    const found: Record<string, unknown> = Object.create(null);
    for (const scope of inspectFunction(fn)?.scopes.toReversed() ?? []) {
      variables += Object.keys(scope).length;
      for (const name of named)
        if (Object.hasOwn(scope, name)) found[name] = attempt(() => scope[name]);
    }
    for (const name of named) words.add(name);
    scopes.set(fn, found);
    edgeTo(found, true);
  };

  const next = [0, 0];
  while (edges < MOST_EDGES) {
    const rank = next[0] < queues[0].length ? 0 : 1;
    const object = queues[rank][next[rank]++];
    if (object === undefined) break;
    const index = indexes.get(object) as number;
    if (state[index] !== null) continue;
    const vertex: NonNullable<Vertex> = Object.create(null);
    state[index] = vertex;
    const members =
      object === modules
        ? Object.entries(modules)
        : (attempt(() => membersOf(object, words, isLibrary)) ?? []);
    // Only a library's code is compared, as a compiler may rewrite the program's in another way for each thread.
    if (typeof object === "function")
      vertex["[[code]]"] = isLibrary ? String(Function.prototype.toString.call(object).length) : "";
    for (const [key, value] of members) {
      const isNamed = words.has(key) || (object === modules && words.has("default"));
      const isNear =
        rank === 0 &&
        (isNamed || typeof value !== "function" || key === "default" || object === modules);
      vertex[key] = edgeTo(value, isNear);
      if (isNamed && typeof value === "function" && typeof vertex[key] === "number") inspect(value);
    }
    edges += members.length;
  }
  for (const [fn, scope] of scopes) {
    const vertex = state[indexes.get(fn) as number];
    if (vertex) vertex[SCOPE] = indexes.get(scope) as number;
  }
  return { vertices: state, isPartial: isPartial || next[0] < queues[0].length };
}

function mentionsIn(state: Vertex[], edge: string | number | undefined, depth: number): string[] {
  if (typeof edge !== "number") return edge === undefined ? [] : [edge];
  const entries =
    depth === 0 ? [] : Object.entries(state[edge] ?? {}).filter(([key]) => !key.startsWith("[["));
  return entries.flatMap(([key, next]) => [key, ...mentionsIn(state, next, depth - 1)]);
}

/** Walks two states side by side. What either has not read does not count. */
export function differences({ vertices: first }: State, { vertices: second }: State): Difference[] {
  const found: Difference[] = [];
  const pairs: [number, number, string[]][] = [[0, 0, []]];
  const seen = new Set([0]);
  for (const [left, right, trail] of pairs) {
    const [one, other] = [first[left], second[right]];
    if (one === null || other === null) continue;
    for (const key of new Set([...Object.keys(one), ...Object.keys(other)])) {
      const [a, b] = [one, other].map((vertex) =>
        Object.hasOwn(vertex, key) ? vertex[key] : undefined,
      );
      if (typeof a === "number" && typeof b === "number") {
        const pair = a * second.length + b;
        if (seen.size < MOST_EDGES && seen.size !== seen.add(pair).size)
          pairs.push([a, b, [...trail, key]]);
      } else if (a !== b && left !== 0 && key !== SCOPE) {
        found.push({
          key,
          trail: [...trail, key],
          mentions: [key, ...mentionsIn(first, a, 2)],
        });
      }
    }
  }
  return found;
}
