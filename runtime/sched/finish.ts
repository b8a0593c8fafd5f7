// The end of a goroutine, however it came about: its outcome goes to whoever is to hear of it.

import { packThrown } from "../codec/pack";
import { ASSERTS, invariant } from "../invariants";
import { enter, leave } from "../memory/critical";
import { release } from "../memory/refs";
import { MAIN, self } from "../memory/roster";
import { countFinished } from "../thread/counters";
import { threadHooks } from "../thread/hooks";
import { post } from "../thread/inbox";
import { offerError, takeTurnIn } from "../wait/group";
import {
  createGoroutine,
  emptyCells,
  Flag,
  groupOf,
  hasFlag,
  ownerOf,
  Phase,
  phaseOf,
  setGroup,
  setPhase,
  valueCell,
} from "./goroutine";
import { passTurnIn } from "./launch";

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
  if (outcome !== Phase.Returned && !offerError(group, valueCell(g))) {
    // Its spawner may be about to wait, so it stays in its WaitGroup until `settleInGroup`.
    if (group !== 0 && !hasTurn) takeTurnIn(group, g);
    post(group === 0 ? MAIN : ownerOf(g), g);
    return 0;
  }
  release(g);
  return passTurnIn(group, hasTurn);
}

/**
 * In a critical section, for a goroutine with no promise whose record has come to this thread. Its error goes to
 * whoever now waits on its WaitGroup, or else to the main thread. Returns false if that is to report it.
 */
export function settleInGroup(g: number): boolean {
  const group = groupOf(g);
  const isTaken = offerError(group, valueCell(g));
  if (!isTaken && self !== MAIN) {
    post(MAIN, g);
    return true;
  }
  if (isTaken) release(g);
  passTurnIn(group, true);
  return isTaken;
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
