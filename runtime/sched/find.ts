// Where an M looks for its next goroutine, and in which order. All in a critical section.

import { procsUsed, self, threadOfProc } from "../memory/roster";
import { Counter, count } from "../thread/counters";
import { observer } from "../thread/observer";
import { wakeOne } from "./idle";
import { takeFreshCount } from "./launch";
import { placeElsewhere, takeOverdue, takePlaced } from "./placement";
import { procCount } from "./procs";
import { GLOBAL_QUEUE, ownQueue, popFront, popNewest, stealInto } from "./queues";

let nextVictim = 0;
let neglected = 0;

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
    nextVictim = (nextVictim + 1) % procs;
    const victim = threadOfProc(nextVictim);
    const stolen = victim === self ? 0 : stealInto(own, ownQueue(victim), 2);
    if (stolen === 0) continue;
    count(Counter.Stolen, stolen);
    observer?.stole(victim, stolen);
    return takeStolen(stolen);
  }
  // With the heap full there may be no room to steal into.
  return popFront(GLOBAL_QUEUE);
}

/** Once in a slice, one of the places that a busy M would otherwise never get to comes first. */
function takeNeglected(): number {
  neglected ^= 1;
  return (neglected === 1 && popFront(GLOBAL_QUEUE)) || popFront(ownQueue(self)) || 0;
}

export function takeNext(firstInSlice: boolean): number {
  const overdue = firstInSlice ? takeOverdue() : 0;
  if (overdue !== 0) return overdue;
  for (let first = firstInSlice; ; first = false) {
    const g =
      takePlaced(self) ||
      (first && takeNeglected()) ||
      popNewest(ownQueue(self), takeFreshCount()) ||
      steal();
    if (g === 0) return takeOverdue();
    if (!placeElsewhere(g)) return g;
  }
}
