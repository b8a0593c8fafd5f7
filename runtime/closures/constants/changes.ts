// GORT_STATE_PER_THREAD. A thread notes the numbers and sizes in a constant that it has made for itself, and
// looks at them again after calls of the functions that use it and as time passes, ever less often.
//
// A cache grows as it is used, and so does an index. Where the program only asks the constant for values,
// growth is taken for a cache, and only numbers that move with no growth count, as a generator's do.

import type { Label } from "../../code";
import { attempt, wrongResult } from "../../errors";
import { readJson } from "../../memory/texts";
import { placeOf } from "../../scripts/stacks";
import { housekeeping, setTimeout } from "../../thread/clock";
import { adviceFor } from "../advice";
import { type Changes, type Probe, probesOf } from "./probes";

/** What the sender says of the constant. */
export interface Watched {
  readonly name: string;
  readonly label: Label;
  /** Whether goroutines make a call on it for that call's effect. */
  readonly isActedOn: boolean;
}

/** Each wait for a look is this much longer than the last, in calls. */
const BACK_OFF = 1.25;

/** For a worker that never ends. Each wait is twice the last. */
const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 600_000;

const watches = new Set<ConstantWatch>();
/** Those that have yet to be noted. */
let fresh: ConstantWatch[] = [];
let isLookDue = false;
/** The constants that the program made on this thread, and that other threads make again. */
const originals = new Set<ConstantWatch>();

export class ConstantWatch {
  /** For each call that uses the constant and has not ended: the function that rejects it. */
  readonly pending = new Set<(error: unknown) => void>();
  private readonly value: WeakRef<object>;
  /** The probes hold the constant, so they must last no longer than it does. */
  private probes = new WeakMap<object, Probe[]>();
  private hasChanged = false;
  private interval = 1;
  private callsLeft = 1;

  /** `facts` is the text that holds its Watched. */
  constructor(
    value: object,
    private readonly facts: number,
  ) {
    this.value = new WeakRef(value);
  }

  /** Returns false if the constant has been collected. */
  note(): boolean {
    const value = this.value.deref();
    if (value === undefined) return false;
    this.probes = new WeakMap([[value, attempt(() => probesOf(value)) ?? []]]);
    return true;
  }

  private differs(): boolean {
    const value = this.value.deref();
    const changes: Changes = { hasMoved: false, hasGrown: false, isFilled: false };
    for (const probe of (value && this.probes.get(value)) ?? []) attempt(() => probe(changes));
    const { hasMoved, hasGrown, isFilled } = changes;
    return readJson<Watched>(this.facts).isActedOn
      ? hasMoved || hasGrown
      : hasMoved && !hasGrown && !isFilled;
  }

  look(): void {
    if (!watches.has(this)) return;
    this.hasChanged = this.differs();
    if (this.hasChanged || this.value.deref() === undefined) watches.delete(this);
    if (this.hasChanged) for (const reject of this.pending) reject(this.refusal());
  }

  private isDue(): boolean {
    if (--this.callsLeft > 0) return false;
    this.interval *= BACK_OFF;
    this.callsLeft = Math.floor(this.interval);
    return true;
  }

  /** Throws for the call that has changed the constant, and for every later one. */
  checkAfterCall(): void {
    if (this.isDue()) this.look();
    if (this.hasChanged) throw this.refusal();
  }

  /** Gives a check that throws if the constant has changed since this call, unless no look is due. */
  checkFromNow(): (() => void) | undefined {
    if (!this.isDue()) return undefined;
    if (!this.note()) originals.delete(this);
    return () => {
      if (!this.differs()) return;
      this.interval = this.callsLeft = 1;
      throw this.refusal();
    };
  }

  private refusal(): Error {
    const { name, label, isActedOn } = readJson<Watched>(this.facts);
    const otherwise = 'Use it on the main thread alone, or make it in perThread, from "gort".';
    const harm = isActedOn
      ? `What is added to one is missing from the rest.${adviceFor({ name, label }, otherwise)}`
      : "A count or a seeded sequence would repeat on each, in perThread too. Take its values on the main thread and " +
        "pass them to the goroutines, or make one inside the function, with a seed of its own for each item. Use " +
        "perThread only if no answer depends on the calls before it.";
    return wrongResult(
      "GORT_STATE_PER_THREAD",
      `Each thread has its own "${name}" (${placeOf(label)}), and a goroutine has changed one. ${harm}`,
    );
  }
}

/** For a constant that this thread has made again. */
export function watchConstant(value: object, facts: number): ConstantWatch {
  const watch = new ConstantWatch(value, facts);
  fresh.push(watch);
  return watch;
}

export function noteOriginal(value: object, facts: number): void {
  originals.add(new ConstantWatch(value, facts));
}

/** The caller of a job takes its items with the originals, and those items must not change them either. */
export function watchOriginals(): (() => void)[] {
  return [...originals].flatMap((watch) => watch.checkFromNow() ?? []);
}

function lookAfter(milliseconds: number): void {
  isLookDue = watches.size > 0;
  if (!isLookDue) return;
  housekeeping.add(lookAndWait);
  setTimeout(lookAndWait, milliseconds, milliseconds).unref();
}

function lookAndWait(waited: number): void {
  for (const watch of watches) watch.look();
  lookAfter(Math.min(waited * 2, LONGEST_WAIT_MS));
}

/** Before a function is called, when all that it needs has been made. */
export function noteConstants(): void {
  if (fresh.length === 0) return;
  for (const watch of fresh) if (watch.note()) watches.add(watch);
  fresh = [];
  if (!isLookDue) lookAfter(FIRST_WAIT_MS);
}

/** Before a set-up or an initialiser, which is meant to change them on every thread. */
export function excuseConstants(): void {
  for (const watch of watches) watch.look();
  fresh.push(...watches);
  watches.clear();
}
