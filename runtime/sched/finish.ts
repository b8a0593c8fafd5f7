// The end of a goroutine, however it came about: its outcome goes to whoever is to hear of it.

import { packThrown } from "../codec/pack";
import { enter, leave } from "../memory/critical";
import { release } from "../memory/refs";
import { MAIN } from "../memory/roster";
import { countFinished } from "../thread/counters";
import { post } from "../thread/inbox";
import { offerError } from "../wait/group";
import {
  createGoroutine,
  emptyCells,
  Flag,
  groupOf,
  hasFlag,
  ownerOf,
  Phase,
  setPhase,
  valueCell,
} from "./goroutine";
import { passTurnIn } from "./launch";

/** In a critical section. The value cell holds the result or the error, and `g` is in no ledger. */
export function deliverOutcome(g: number, outcome: Phase): void {
  const group = groupOf(g);
  setPhase(g, outcome);
  countFinished();
  if (!hasFlag(g, Flag.Detached)) post(ownerOf(g), g);
  else if (outcome === Phase.Returned || offerError(group, valueCell(g))) release(g);
  else post(MAIN, g);
  for (let stranded = passTurnIn(group); stranded !== 0; ) {
    countFinished();
    setPhase(stranded, Phase.HeapFull);
    emptyCells(stranded);
    if (offerError(group, valueCell(stranded))) release(stranded);
    else post(MAIN, stranded);
    stranded = passTurnIn(group);
  }
}

export function packFailure(g: number, error: unknown): Phase {
  return packThrown(error, valueCell(g)) ? Phase.Threw : Phase.HeapFull;
}

/** Ends a goroutine that no thread is running. */
export function failGoroutine(g: number, error: unknown): void {
  enter();
  try {
    emptyCells(g);
    deliverOutcome(g, packFailure(g, error));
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
