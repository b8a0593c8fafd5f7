// The end of a goroutine, however it came about: its outcome goes to whoever is to hear of it.

import { packThrown } from "../codec/pack";
import { ASSERTS, invariant } from "../invariants";
import { enter, leave } from "../memory/critical";
import { release, retain } from "../memory/refs";
import { MAIN, self } from "../memory/roster";
import { countFinished } from "../thread/counters";
import { threadHooks } from "../thread/hooks";
import { post } from "../thread/inbox";
import { offerError, withdrawError } from "../wait/group";
import {
  createGoroutine,
  emptyCells,
  Flag,
  groupOf,
  hasFlag,
  ownerOf,
  ownerSlotOf,
  Phase,
  phaseOf,
  setGroup,
  setPhase,
  valueCell,
} from "./goroutine";
import { passTurnIn } from "./launch";
import { GLOBAL_QUEUE, takeAll } from "./queues";

/** Returns the next of its group, if that has its turn and there is no room to queue it. */
function deliverOne(g: number, outcome: Phase, hasTurn: boolean): number {
  if (ASSERTS)
    invariant(
      phaseOf(g) < Phase.Returned && outcome >= Phase.Returned,
      "a goroutine has one outcome",
    );
  const group = groupOf(g);
  setPhase(g, outcome);
  countFinished();
  if (hasFlag(g, Flag.Simulated)) threadHooks.simulation?.ended(g);
  if (!hasFlag(g, Flag.Detached)) {
    // In this order, so that whoever awaits it finds its place free.
    const stranded = passTurnIn(group, hasTurn);
    post(ownerOf(g), g);
    return stranded;
  }
  const isSettled =
    outcome === Phase.Returned || (group !== 0 && offerError(group, valueCell(g), ownerSlotOf(g)));
  if (!isSettled && group !== 0) retain(group);
  const stranded = passTurnIn(group, hasTurn);
  // Its spawner may be about to wait, so the error goes there before it counts as unhandled.
  if (isSettled) release(g);
  else post(group === 0 ? MAIN : ownerOf(g), g);
  return stranded;
}

/**
 * In a critical section, for a goroutine with no promise whose record has come to this thread. Returns true if this
 * is the main thread, and no wait of the goroutine's WaitGroup has rejected since the spawn.
 */
export function isUnhandled(g: number): boolean {
  if (self !== MAIN) {
    post(MAIN, g);
    return false;
  }
  const group = groupOf(g);
  if (group === 0) return true;
  const isUnheard = withdrawError(group, valueCell(g), ownerSlotOf(g));
  release(group);
  if (!isUnheard) release(g);
  return isUnheard;
}

function failStranded(first: number): void {
  for (let g = first; g !== 0; g = deliverOne(g, Phase.HeapFull, true)) emptyCells(g);
}

/** In a critical section. The value cell holds the result or the error, and `g` is in no ledger. */
export function deliverOutcome(g: number, outcome: Phase, hasTurn = true): void {
  failStranded(deliverOne(g, outcome, hasTurn));
}

/** In a critical section. Counts a goroutine out of its group ahead of its outcome. */
export function leaveEarly(g: number): void {
  failStranded(passTurnIn(groupOf(g), true));
  setGroup(g, 0);
}

export function packFailure(g: number, error: unknown): Phase {
  return packThrown(error, valueCell(g)) ? Phase.Threw : Phase.HeapFull;
}

/** Ends a goroutine that no thread is running. */
export function failGoroutine(g: number, error: unknown, hasTurn = true): void {
  enter();
  try {
    emptyCells(g);
    deliverOutcome(g, packFailure(g, error), hasTurn);
  } finally {
    leave();
  }
}

/** For the main thread, when its job has ended: ends the helpers that no M has started. */
export function withdrawHelpers(): void {
  enter();
  for (const g of takeAll(GLOBAL_QUEUE, (each) => hasFlag(each, Flag.HelpsMain))) {
    emptyCells(g);
    deliverOutcome(g, Phase.Returned);
  }
  leave();
}

/** Tells the main thread of an unhandled rejection (Threw), an uncaught exception, or an exit. */
export function report(news: Phase, value: unknown): void {
  enter();
  try {
    const g = createGoroutine(0, Flag.Detached, "");
    setPhase(g, packThrown(value, valueCell(g)) ? news : Phase.HeapFull);
    post(MAIN, g);
  } finally {
    leave();
  }
}

/** Each thread has a `process.exitCode` of its own, and only the main thread's counts. */
export function reportExitCode(): void {
  if (process.exitCode === undefined) return;
  report(Phase.ExitCode, process.exitCode);
  process.exitCode = undefined;
}
