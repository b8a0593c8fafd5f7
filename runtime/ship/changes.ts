// GORT_STATE_PER_THREAD. A thread notes the numbers and sizes in a constant that it has made for itself, and
// looks at them again as goroutines end, ever less often. It runs none of the constant's code.
//
// A cache grows as it is used, and so does an index. Where the program only asks the constant for values,
// growth is taken for a cache, and only numbers that move with no growth count, as a generator's do.

import { EventEmitter } from "node:events";
import { types } from "node:util";
import { attempt } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { readJson } from "../memory/texts";
import { advise } from "../thread/warnings";
import { mendingFor } from "./advice";
import type { Label } from "./code";
import { inspectFunction, privateFieldsOf } from "./inspector";
import { placeOf } from "./stacks";

/** What the sender says of the constant. */
export interface Watched {
  readonly name: string;
  readonly label: Label;
  /** Whether goroutines make a call on it for that call's effect. */
  readonly isActedOn: boolean;
}

interface Changes {
  hasMoved: boolean;
  /** A collection has another size. */
  hasGrown: boolean;
  /** An object has a member where it had none. */
  isFilled: boolean;
}

/** Adds what has changed in one object since it was noted. */
type Probe = (changes: Changes) => void;

interface Watch {
  readonly value: WeakRef<object>;
  /** The text that holds its Watched. */
  readonly facts: number;
}

const DEEPEST = 5;
const MOST_OBJECTS = 60;
const MOST_KEYS = 64;
/** Each wait for a look is this much longer than the last, in goroutines. */
const BACK_OFF = 1.25;

/** Those that have yet to be noted. */
let fresh: Watch[] = [];
const noted = new Map<Watch, WeakMap<object, Probe[]>>();
let [interval, untilLook] = [0, 0];

/** What changes in these is traffic, or is not this thread's alone. */
function isOpaque(object: object): boolean {
  return (
    types.isProxy(object) ||
    types.isRegExp(object) ||
    ArrayBuffer.isView(object) ||
    object === globalThis ||
    object instanceof EventEmitter ||
    handleInfoOf(object) !== undefined
  );
}

function sizeOf(object: object): number | undefined {
  if (types.isMap(object)) return Reflect.get(Map.prototype, "size", object);
  if (types.isSet(object)) return Reflect.get(Set.prototype, "size", object);
  return Array.isArray(object) ? object.length : undefined;
}

function fieldsOf(object: object): unknown[] {
  const keys = (sizeOf(object) ?? 0) > MOST_KEYS ? [] : Object.keys(object);
  return keys.map((key) => Reflect.getOwnPropertyDescriptor(object, key)?.value);
}

function hasPrivateFields(object: object): boolean {
  const type = Object.getPrototypeOf(object)?.constructor;
  return typeof type === "function" && Function.prototype.toString.call(type).includes("#");
}

/** The variables of the call that made a function. Those of its module are not the constant's. */
function variablesOf(fn: object): unknown[] {
  const scopes = inspectFunction(fn)?.scopes ?? [];
  return scopes.length > 1 ? Object.values(scopes[0]) : [];
}

function probeOf(object: object, read: (object: object) => unknown[]): [Probe, unknown[]] {
  const [size, before] = [sizeOf(object), read(object)];
  const probe: Probe = (changes) => {
    const after = read(object);
    const hasOtherKeys = after.length !== before.length;
    changes.hasGrown ||= sizeOf(object) !== size || (hasOtherKeys && before.length === 0);
    changes.isFilled ||= hasOtherKeys;
    for (const [index, old] of before.entries()) {
      if (Object.is(old, after[index])) continue;
      const isNumber = typeof old === "number" || typeof old === "bigint";
      changes.hasMoved ||= isNumber && !hasOtherKeys;
      changes.isFilled ||= old === undefined || old === null;
    }
  };
  return [probe, before];
}

function probesOf(root: object): Probe[] {
  const probes: Probe[] = [];
  const depths = new Map([[root, 0]]);
  for (const [object, depth] of depths) {
    if (isOpaque(object)) continue;
    const isRoot = object === root;
    const [probe, fields] = probeOf(
      object,
      isRoot && hasPrivateFields(root)
        ? () => [...privateFieldsOf(root).map(([, value]) => value), ...fieldsOf(root)]
        : fieldsOf,
    );
    if (fields.length <= MOST_KEYS) probes.push(probe);
    const hidden = isRoot && typeof root === "function" ? variablesOf(root) : [];
    for (const part of depth < DEEPEST ? [...fields, ...hidden] : []) {
      if (typeof part !== "object" || part === null || depths.size >= MOST_OBJECTS) continue;
      if (!depths.has(part)) depths.set(part, depth + 1);
    }
  }
  return probes;
}

function tell({ name, label }: Watched): void {
  const place = placeOf(label);
  advise(
    "GORT_STATE_PER_THREAD",
    `${place} ${name}`,
    `Each thread has its own "${name}" (${place}), and a goroutine has changed one. No other thread sees ` +
      "that: what is added to one is missing from the rest, and a seeded sequence repeats on each. For " +
      "a single one, use it on the main thread or in one goroutine alone. If one for each thread is what " +
      `you want, make it in perThread, from "gort".${mendingFor({ name, label })}`,
  );
}

function look(): void {
  for (const [watch, probes] of noted) {
    const value = watch.value.deref();
    const changes: Changes = { hasMoved: false, hasGrown: false, isFilled: false };
    for (const probe of (value && probes.get(value)) ?? []) attempt(() => probe(changes));
    const { hasMoved, hasGrown, isFilled } = changes;
    const watched = readJson<Watched>(watch.facts);
    const hasChanged = watched.isActedOn
      ? hasMoved || hasGrown
      : hasMoved && !hasGrown && !isFilled;
    if (hasChanged) attempt(() => tell(watched));
    if (hasChanged || value === undefined) noted.delete(watch);
  }
}

/** `facts` is the text that holds its Watched. */
export function watchConstant(value: object, facts: number): void {
  fresh.push({ value: new WeakRef(value), facts });
}

/** Before a goroutine's function is called, when all that it needs has been made. */
export function noteConstants(): void {
  if (fresh.length === 0) return;
  for (const watch of fresh) {
    const value = watch.value.deref();
    // The probes hold the constant, so they must last no longer than it does.
    if (value) noted.set(watch, new WeakMap([[value, attempt(() => probesOf(value)) ?? []]]));
  }
  fresh = [];
  [interval, untilLook] = [1, 1];
}

/** As a goroutine ends. */
export function lookAtConstants(): void {
  if (untilLook <= 0 || --untilLook > 0) return;
  look();
  interval *= BACK_OFF;
  untilLook = noted.size === 0 ? 0 : Math.floor(interval);
}

/** Before a set-up, which is meant to change them on every thread. */
export function excuseConstants(): void {
  look();
  fresh.push(...noted.keys());
  noted.clear();
}
