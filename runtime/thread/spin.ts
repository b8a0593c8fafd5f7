// When to spin. A sleep and its wake-up cost as much as thirty round trips between spinning threads,
// but a thread that spins without a core to itself takes the time of the one that it waits for.
// Without spinning: one task at a time takes 10x, and ping-pong 14x.

import { load, SPINNING_WORKS } from "../memory/atomics";
import { isDedicated, self } from "../memory/roster";
import { skipIdleTime } from "./budget";
import { now } from "./clock";
import { awakeCount, coreCount } from "./cores";
import { Bell, bellAt } from "./inbox";

/** In rounds of 32 loads, about a quarter of a microsecond each. A spin this long outlasts a wake-up. */
const MOST_ROUNDS = 400;

// A spin that succeeds saves more than this many rounds, so they are put by. They carry two threads that are
// in step over a collection or a third thread's moment awake, after which it takes long to get back in step.
// Without it: one task at a time takes 1.4x.
const CREDIT_ROUNDS = 48;
const MOST_CREDIT = 6000;

/** Work that no M has taken after this many rounds is better served by giving up the core. */
const PATIENCE = 32;

/**
 * After an idle time longer than this, work is coming seldom, and the next spin would not pay either.
 * Without it: 200 tasks a second take 1.3x the CPU.
 */
const SELDOM_MS = 0.4;

/**
 * Work trickles in if this many idle times in a row were seldom, and shorter than the next. An M then rests.
 * Without it: 200 tasks a second take 1.3x the CPU.
 */
const TRICKLES = 3;
export const LONGEST_TRICKLE_MS = 25;

const idleness = {
  /** When the present idle time began, unless it has been all spinning; else 0. */
  since: 0,
  isWorkSeldom: false,
  trickles: 0,
};
/** The extra rounds that earlier spins have earned by succeeding. */
let credit = 0;

/** Whether another thread is at work, and each has a core. */
export function maySpin(): boolean {
  const awake = awakeCount();
  return SPINNING_WORKS && awake > 1 && awake <= coreCount() && !isDedicated(self);
}

/** For a thread that has stopped being idle. */
export function noteWoken(): void {
  if (idleness.since === 0) return;
  const idleTime = now() - idleness.since;
  skipIdleTime(idleness.since + idleTime);
  idleness.isWorkSeldom = idleTime > SELDOM_MS;
  idleness.trickles =
    idleness.isWorkSeldom && idleTime < LONGEST_TRICKLE_MS ? idleness.trickles + 1 : 0;
  idleness.since = 0;
}

export function isWorkTrickling(): boolean {
  return idleness.trickles >= TRICKLES;
}

/** For a thread that is about to block or sleep. */
export function noteIdle(): void {
  idleness.since ||= now();
}

function addCredit(change: number): void {
  credit = Math.max(0, Math.min(MOST_CREDIT, credit + change));
}

/** For a thread that has worked on a job. A program that runs one at each step starts the next within microseconds. */
export function expectWork(): void {
  idleness.isWorkSeldom = false;
  credit = Math.max(credit, 2 * MOST_ROUNDS);
}

/** Spins while this thread's bell says Spinning. Returns whether it changed. */
export function spinOnBell(isCoreWanted: () => boolean): boolean {
  if (idleness.isWorkSeldom) return false;
  const bell = bellAt(self);
  for (let round = 0; round < MOST_ROUNDS + credit; round++) {
    const hasCore = maySpin();
    const givesWay =
      round < credit
        ? awakeCount() < 2
        : !hasCore || (round % PATIENCE === PATIENCE - 1 && isCoreWanted());
    if (givesWay) {
      addCredit(-round);
      return false;
    }
    for (let index = 0; index < 32; index++) {
      if (load(bell) !== Bell.Spinning) {
        addCredit((hasCore ? CREDIT_ROUNDS : -CREDIT_ROUNDS) - round);
        return true;
      }
    }
  }
  credit = 0;
  return false;
}
