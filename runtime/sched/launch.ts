// Makes a goroutine runnable.

import { ASSERTS, invariant } from "../invariants";
import { depth } from "../memory/critical";
import { isDedicated, MAIN, self } from "../memory/roster";
import { post } from "../thread/inbox";
import { kick } from "../thread/pump";
import { leaveGroup } from "../wait/group";
import { Flag, hasFlag, Phase, phaseOf } from "./goroutine";
import { wakeOne } from "./idle";
import { GLOBAL_QUEUE, ownQueue, pushBack } from "./queues";

/** How many this M has pushed on its own queue since it last took one. */
let fresh = 0;

export function takeFreshCount(): number {
  const count = fresh;
  fresh = 0;
  return count;
}

/** In a critical section, and not under a lock. Returns false if the heap is full. */
export function enqueue(g: number, isGlobal = false): boolean {
  if (ASSERTS)
    invariant(
      depth > 0 && phaseOf(g) < Phase.Returned,
      "only a goroutine that has not ended is queued, in a critical section",
    );
  if (hasFlag(g, Flag.Unqueued)) {
    post(MAIN, g);
    return true;
  }
  if (isGlobal || self === MAIN || isDedicated(self)) return pushBack(GLOBAL_QUEUE, g);
  fresh++;
  return pushBack(ownQueue(self), g);
}

/** Follows `enqueue`, for a goroutine that has gone in a queue. */
function announce(): void {
  kick();
  wakeOne();
}

/** Both of those. Returns false if the heap is full. */
export function makeRunnable(g: number, isGlobal: boolean): boolean {
  const isUnqueued = hasFlag(g, Flag.Unqueued);
  if (!enqueue(g, isGlobal)) return false;
  if (isUnqueued) kick();
  else announce();
  return true;
}

/**
 * Counts a goroutine out of `group`, which may be 0, and lets the next one start. Returns that one if
 * there is no room to queue it: it must then leave too.
 */
export function passTurnIn(group: number, hasTurn: boolean): number {
  const next = group === 0 ? 0 : leaveGroup(group, hasTurn);
  // In this M's own queue it would overtake those that had their turns before it.
  return next === 0 || makeRunnable(next, true) ? 0 : next;
}
