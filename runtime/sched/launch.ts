// Makes a goroutine runnable.

import { isDedicated, MAIN, self } from "../memory/roster";
import { post } from "../thread/inbox";
import { kick } from "../thread/pump";
import { Flag, hasFlag } from "./goroutine";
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
export function enqueue(g: number): boolean {
  if (hasFlag(g, Flag.Dedicated)) {
    post(MAIN, g);
    return true;
  }
  if (self === MAIN || isDedicated(self)) return pushBack(GLOBAL_QUEUE, g);
  fresh++;
  return pushBack(ownQueue(self), g);
}

/** Follows `enqueue`, for any goroutine but a dedicated one. */
export function announce(): void {
  kick();
  wakeOne();
}
