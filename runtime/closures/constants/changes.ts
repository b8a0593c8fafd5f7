// GORT_STATE_PER_THREAD. A thread notes the numbers and sizes in a constant that it has made for itself, and
// looks at them again as goroutines end and as time passes, ever less often.
//
// A cache grows as it is used, and so does an index. Where the program only asks the constant for values,
// growth is taken for a cache, and only numbers that move with no growth count, as a generator's do.

import type { Label } from "../../code";
import { attempt } from "../../errors";
import { readJson } from "../../memory/texts";
import { placeOf } from "../../scripts/stacks";
import { housekeeping, setTimeout } from "../../thread/clock";
import { advise } from "../../thread/warnings";
import { mendingFor } from "../advice";
import { type Changes, type Probe, probesOf } from "./probes";

/** What the sender says of the constant. */
export interface Watched {
  readonly name: string;
  readonly label: Label;
  /** Whether goroutines make a call on it for that call's effect. */
  readonly isActedOn: boolean;
}

interface Watch {
  readonly value: WeakRef<object>;
  /** The text that holds its Watched. */
  readonly facts: number;
}

/** Each wait for a look is this much longer than the last, in goroutines. */
const BACK_OFF = 1.25;

/** For a worker that never ends. Each wait is twice the last. */
const FIRST_WAIT_MS = 250;
const LONGEST_WAIT_MS = 600_000;

let isLookDue = false;
/** Those that have yet to be noted. */
let fresh: Watch[] = [];
const noted = new Map<Watch, WeakMap<object, Probe[]>>();
let [interval, untilLook] = [0, 0];

function tell({ name, label }: Watched): void {
  const place = placeOf(label);
  advise(
    "GORT_CODE_CHANGED",
    `${place} ${name}`,
    `Each thread has its own "${name}" (${place}), and a goroutine has changed one. No other thread sees ` +
      "that: what is added to one is missing from the rest, and a seeded sequence repeats on each. For " +
      "a single one, use it on the main thread, or make it inside one goroutine. If one for each thread is what " +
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

function lookAfter(milliseconds: number): void {
  isLookDue = noted.size > 0;
  if (!isLookDue) return;
  housekeeping.add(lookAndWait);
  setTimeout(lookAndWait, milliseconds, milliseconds).unref();
}

function lookAndWait(waited: number): void {
  look();
  lookAfter(Math.min(waited * 2, LONGEST_WAIT_MS));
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
  if (!isLookDue) lookAfter(FIRST_WAIT_MS);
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
