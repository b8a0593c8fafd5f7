// How long goroutines wait and run. A thread times every spawn while they come slowly, and a sample of the rest.
// The latest durations stand in two rings that all threads write.

import { add, load, store } from "../memory/atomics";
import { Region, Size } from "../memory/map";
import { now } from "../thread/clock";

const enum Ring {
  Written,
  /** Each is a count of microseconds as a float's bits, the lowest of which says that it was sampled. */
  Entries = Size.Line,
  Length = 1024,
  Words = Entries + Length,
}

export const enum Duration {
  Wait = Region.Durations,
  Run = Region.Durations + Ring.Words,
}

/** Milliseconds, over recent goroutines. */
export interface Percentiles {
  p50: number;
  p99: number;
  max: number;
}

/** Timing one costs about 0.3 µs, so this many in a window take a thousandth of it. */
const ALL_TIMED = 256;
const WINDOW_MS = 100;
/** Past those, one in this many on average. */
const STRIDE = 64;

const float = new Float32Array(1);
const bits = new Int32Array(float.buffer);
/** By goroutine: when it started here. Like a spawn's time, it is negated for one that was sampled. */
const starts = new Map<number, number>();
/** Which of this thread's spawns are timed. */
const choice = { skips: 0, hasSkipped: false, timedInWindow: 0, windowEnd: 0 };

/** For each spawn. If so, `timeOfSpawn` follows. */
export function isToBeTimed(): boolean {
  return --choice.skips < 0;
}

export function timeOfSpawn(): number {
  const [time, isSampled] = [now(), choice.hasSkipped];
  if (time > choice.windowEnd) [choice.windowEnd, choice.timedInWindow] = [time + WINDOW_MS, 0];
  choice.hasSkipped = ++choice.timedInWindow >= ALL_TIMED;
  // The program may have seeded Math.random, and the clock's last digits are as good.
  choice.skips = choice.hasSkipped ? Math.floor((time * 1e6) % (2 * STRIDE - 1)) : 0;
  return isSampled ? -time : time;
}

function record(ring: Duration, since: number, time: number): void {
  float[0] = (time - Math.abs(since)) * 1000;
  const index = add(ring + Ring.Written, 1) & (Ring.Length - 1);
  store(ring + Ring.Entries + index, (bits[0] & ~3) | (since < 0 ? 3 : 2));
}

export function noteStart(g: number, spawnedAt: number): void {
  const time = now();
  record(Duration.Wait, spawnedAt, time);
  starts.set(g, spawnedAt < 0 ? -time : time);
}

export function noteEnd(g: number): void {
  const startedAt = starts.get(g);
  if (startedAt === undefined) return;
  starts.delete(g);
  record(Duration.Run, startedAt, now());
}

function millisecondsIn(entry: number): number {
  bits[0] = entry;
  return Math.round(float[0]) / 1000;
}

/** Zeros if there has been no goroutine. */
export function percentilesOf(ring: Duration): Percentiles {
  const entries = new Int32Array(Ring.Length);
  const weightOf = (entry: number): number => (entry === 0 ? 0 : entry & 1 ? STRIDE : 1);
  let total = 0;
  for (let index = 0; index < Ring.Length; index++) {
    entries[index] = load(ring + Ring.Entries + index);
    total += weightOf(entries[index]);
  }
  // Floats that are not negative have the order of their bits.
  entries.sort();
  const at = (share: number): number => {
    let index = 0;
    for (let seen = weightOf(entries[0]); seen < total * share; )
      seen += weightOf(entries[++index]);
    return millisecondsIn(entries[index]);
  };
  return { p50: at(0.5), p99: at(0.99), max: at(1) };
}
