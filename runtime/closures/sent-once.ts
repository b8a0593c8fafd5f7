// Values that a thread gets once and then keeps, however often they are sent: frozen ones, those of
// `perThread`, and a file's constants. Each has an id that is the same on every thread.

import { threadId } from "node:worker_threads";
import type { LocalRef } from "../memory/handles";

/** How another thread gets its value from the source. */
export const enum Way {
  /** The source is the value. */
  Copy,
  Frozen,
  /** The same, but only where it is captured. As an argument or a result it is data like any other. */
  Settled,
  /** The source is a function that makes it. */
  Make,
  /** The same, and the value is what that gives once it is awaited. */
  Await,
  /** As those two, for a constant, which may be a primitive. */
  Remake,
  RemakeAwaited,
}

/** Where a value is made. One is made before those that are written after it. */
export interface Birthplace {
  readonly file: string;
  readonly line: number;
}

let count = 0;

export class Kept {
  /** This thread's record of the source, from the first time that it is sent. */
  ref: LocalRef | undefined = undefined;
  /** What to send instead, if the source is refused. */
  fallback: (() => Kept) | undefined = undefined;
  /** Whether a thread that loads its module gets another one there. */
  isConstant = false;
  /** For a constant that a library made: the text that holds its Watched (constants/changes.ts). Otherwise 0. */
  watched = 0;

  constructor(
    public way: Way,
    /** It is asked for when it is first sent, as constants may name each other in a circle. */
    public source: () => unknown,
    readonly born: Birthplace,
    readonly id: string = `${threadId}:${++count}`,
  ) {}
}

interface Entry {
  /** Set while the thread that sent it may send it again. */
  held: { readonly value: unknown } | undefined;
  readonly weak: WeakRef<object> | undefined;
}

const keptByValue = new WeakMap<object, Kept>();
const settledByValue = new WeakMap<object, Kept>();
const entries = new Map<string, Entry>();
const collected = new FinalizationRegistry<string>((id) => {
  if (valueWithId(id) === undefined) entries.delete(id);
});

/** Saves the encoder a look-up for each object, in a program that keeps none. */
export let isAnyKept = false;

export function keptOf(value: unknown): Kept | undefined {
  return isAnyKept ? keptByValue.get(value as object) : undefined;
}

export function settledOf(value: object): Kept | undefined {
  return settledByValue.get(value);
}

/** Makes `value` what the id stands for here. */
export function noteValue(id: string, value: unknown, isHeld: boolean): void {
  const weak = Object(value) === value ? new WeakRef(value as object) : undefined;
  entries.set(id, { held: isHeld ? { value } : undefined, weak });
  if (weak !== undefined) collected.register(value as object, id);
}

/** The same, and has it travel as `kept` says from now on. */
export function keep(kept: Kept, value: unknown, isHeld: boolean): void {
  noteValue(kept.id, value, isHeld);
  if (Object(value) !== value) return;
  if (kept.way === Way.Settled) {
    settledByValue.set(value as object, kept);
    return;
  }
  isAnyKept = true;
  if (!keptByValue.has(value as object)) keptByValue.set(value as object, kept);
}

export function valueWithId(id: string): { readonly value: unknown } | undefined {
  const entry = entries.get(id);
  const value = entry?.held === undefined ? entry?.weak?.deref() : undefined;
  return value === undefined ? entry?.held : { value };
}

export function stopHolding(id: string): void {
  const entry = entries.get(id);
  if (entry?.weak === undefined) entries.delete(id);
  else entry.held = undefined;
}
