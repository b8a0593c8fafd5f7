// A goroutine that is aborted before its start gives its memory and its place back without waiting for an M to
// come to it. Whoever takes it out of its queue ends it, so the spawner and the Ms need no other agreement.

import { enter, leave } from "../memory/critical";
import { procsUsed, threadOfProc } from "../memory/roster";
import { delayUntil, housekeeping, now, setTimeout } from "../thread/clock";
import { kick } from "../thread/pump";
import { takeHeld } from "../wait/group";
import { deliverOutcome } from "./finish";
import { emptyCells, Flag, hasFlag, Phase, phaseOf } from "./goroutine";
import { uncountPlaced } from "./placement";
import { GLOBAL_QUEUE, ownQueue, placedQueue, takeAll } from "./queues";
import { takeWaiter } from "./room";

/** Sweeps of long queues take at most one part in this many of the thread's time. */
const TIME_SHARE = 10;
/** A sweep that is quicker than this need not be put off. */
const BRIEF_MS = 1;
const DONE = Promise.resolve();

const sweeps = { isDue: false, notBefore: 0 };

export function isCancelled(g: number): boolean {
  return hasFlag(g, Flag.Abortable) && phaseOf(g) === Phase.Cancelled;
}

function end(g: number, hasTurn: boolean): void {
  emptyCells(g);
  deliverOutcome(g, Phase.Aborted, hasTurn);
}

/** For one that has its turn, and that this thread has made sure no other will start. */
export function endCancelled(g: number): void {
  enter();
  try {
    end(g, true);
  } finally {
    leave();
  }
}

function sweep(): void {
  sweeps.isDue = false;
  const began = now();
  enter();
  try {
    const found = [takeAll(GLOBAL_QUEUE, isCancelled)];
    for (let proc = 0; proc < procsUsed(); proc++) {
      const thread = threadOfProc(proc);
      const placed = takeAll(placedQueue(thread), isCancelled);
      for (const g of placed) uncountPlaced(thread, g);
      found.push(placed, takeAll(ownQueue(thread), isCancelled));
    }
    const taken = now() - began;
    sweeps.notBefore = taken < BRIEF_MS ? 0 : began + taken * TIME_SHARE;
    for (const g of found.flat()) end(g, true);
  } finally {
    leave();
  }
  kick();
}

/** For its spawner. `group` is its limit, or 0. One sweep serves all that a signal aborts. */
export function dropCancelled(g: number, group: number): void {
  enter();
  const wasHeld = takeWaiter(g) || (group !== 0 && takeHeld(group, g));
  if (wasHeld) end(g, false);
  leave();
  kick();
  if (wasHeld || sweeps.isDue) return;
  sweeps.isDue = true;
  housekeeping.add(sweep);
  if (now() < sweeps.notBefore) setTimeout(sweep, delayUntil(sweeps.notBefore)).unref();
  else DONE.then(sweep);
}
