// Where an M looks for its next goroutine, and in which order. All in a critical section.

import { procsUsed, self, threadOfProc } from "../memory/roster";
import { Counter, count } from "../thread/counters";
import { isHolder } from "./function-habits";
import { labelOf } from "./goroutine";
import { schedHooks } from "./hooks";
import { wakeOne } from "./idle";
import { takeFreshCount } from "./launch";
import { placeElsewhere, takeOverdue, takePlaced } from "./placement";
import { procCount } from "./procs";
import { findIn, GLOBAL_QUEUE, ownQueue, popFront, popNewest, stealInto } from "./queues";
import { mayPoll } from "./reserved";

/** The P that was last stolen from, and which of two neglected queues last came first. */
const rotation = { victim: 0, neglected: 0 };

/** Takes from a queue that was just filled by stealing, and calls for help with the rest. */
function takeStolen(stolen: number): number {
  if (stolen > 1) wakeOne();
  return popNewest(ownQueue(self), stolen);
}

function steal(): number {
  const own = ownQueue(self);
  const fromGlobal = stealInto(own, GLOBAL_QUEUE, procCount());
  if (fromGlobal > 0) return takeStolen(fromGlobal);
  for (let left = procsUsed(), procs = left; left > 0; left--) {
    rotation.victim = (rotation.victim + 1) % procs;
    const victim = threadOfProc(rotation.victim);
    const stolen = victim === self ? 0 : stealInto(own, ownQueue(victim), 2);
    if (stolen === 0) continue;
    count(Counter.Stolen, stolen);
    schedHooks.stole?.(victim, stolen);
    return takeStolen(stolen);
  }
  // With the heap full there may be no room to steal into.
  return popFront(GLOBAL_QUEUE);
}

/** Once in a slice, one of the places that a busy M would otherwise never get to comes first. */
function takeNeglected(): number {
  rotation.neglected ^= 1;
  return (rotation.neglected === 1 && popFront(GLOBAL_QUEUE)) || popFront(ownQueue(self)) || 0;
}

function mayBeBrief(g: number): boolean {
  return !isHolder(labelOf(g)) || mayPoll(labelOf(g));
}

/** A queued goroutine that is not known to hold its thread, or that needs one of its own to poll; or 0. */
export function findBrief(removes: boolean): number {
  let g = findIn(GLOBAL_QUEUE, mayBeBrief, removes);
  for (let proc = procsUsed() - 1; g === 0 && proc >= 0; proc--)
    g = findIn(ownQueue(threadOfProc(proc)), mayBeBrief, removes);
  return g;
}

/** One that may poll is better late than beside others. */
function staysHere(g: number): boolean {
  return g === 0 || !mayPoll(labelOf(g)) || !placeElsewhere(g);
}

function takeDue(): number {
  const g = takeOverdue();
  return staysHere(g) ? g : 0;
}

/** For an M that does not look for work. */
export function takeOwnPlaced(): number {
  for (;;) {
    const g = takePlaced(self);
    if (staysHere(g)) return g;
  }
}

export function takeNext(firstInSlice: boolean): number {
  const overdue = firstInSlice ? takeDue() : 0;
  if (overdue !== 0) return overdue;
  for (let first = firstInSlice; ; first = false) {
    const g =
      takePlaced(self) ||
      (schedHooks.isCrowded?.()
        ? findBrief(true)
        : (first && takeNeglected()) || popNewest(ownQueue(self), takeFreshCount()) || steal());
    if (g === 0) return takeDue();
    if (!placeElsewhere(g)) return g;
  }
}
