// Run queues: growable rings of goroutines that have not started, each under its own lock. There is
// a global one, and two for each P: what its M spawned or took, and what other Ms placed on it.
// All of these are called in a critical section.

import { ASSERTS, invariant } from "../invariants";
import { load, peekRacy, words } from "../memory/atomics";
import { Capacity } from "../memory/capacities";
import { free, tryAllocate } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Region, Section, Size } from "../memory/map";
import { procsUsed, threadOfProc } from "../memory/roster";

const enum Queue {
  Lock,
  Length,
  /** The index of the front. */
  Front,
  Ring,
  Capacity,
}

export const GLOBAL_QUEUE: number = Region.Queues;

export function ownQueue(thread: number): number {
  return thread + Section.Queues;
}

export function placedQueue(thread: number): number {
  return thread + Section.Queues + Size.Line;
}

export function allQueues(): number[] {
  const threads = Array.from({ length: procsUsed() }, (_, proc) => threadOfProc(proc));
  return [GLOBAL_QUEUE, ...threads.flatMap((thread) => [ownQueue(thread), placedQueue(thread)])];
}

/**
 * Any thread. It counts every change whose unlock came before the call: all writes to a lock are
 * read-modify-writes, so loading it orders this thread after them. It may count a change under way.
 */
export function queueLength(queue: number): number {
  load(queue + Queue.Lock);
  return peekRacy(queue + Queue.Length);
}

function slotAt(queue: number, index: number): number {
  const mask = words[queue + Queue.Capacity] - 1;
  return words[queue + Queue.Ring] + ((words[queue + Queue.Front] + index) & mask);
}

function makeRoom(queue: number, wanted: number): boolean {
  const length = words[queue + Queue.Length];
  const old = words[queue + Queue.Capacity];
  if (length + wanted <= old) return true;
  const capacity = Math.max(Capacity.FirstQueue, old * 2);
  const ring = tryAllocate(capacity, true);
  if (ring === 0) return false;
  for (let index = 0; index < length; index++) words[ring + index] = words[slotAt(queue, index)];
  if (old !== 0) free(words[queue + Queue.Ring]);
  words[queue + Queue.Ring] = ring;
  words[queue + Queue.Capacity] = capacity;
  words[queue + Queue.Front] = 0;
  return true;
}

function shorten(queue: number, by: number): void {
  if (ASSERTS)
    invariant(by > 0 && by <= words[queue + Queue.Length], "a queue gives only what it has");
  words[queue + Queue.Length] -= by;
  if (words[queue + Queue.Length] > 0 || words[queue + Queue.Capacity] <= Capacity.KeptQueue)
    return;
  free(words[queue + Queue.Ring]);
  words[queue + Queue.Capacity] = 0;
}

/** Any thread. Returns false if the heap is full. */
export function pushBack(queue: number, goroutine: number): boolean {
  lock(queue + Queue.Lock);
  const fits = makeRoom(queue, 1);
  if (fits) {
    words[slotAt(queue, words[queue + Queue.Length])] = goroutine;
    words[queue + Queue.Length]++;
  }
  unlock(queue + Queue.Lock);
  return fits;
}

/** Any thread. Returns 0 if the queue is empty, or `accept` refuses the goroutine at its front. */
export function popFront(queue: number, accept?: (goroutine: number) => boolean): number {
  if (queueLength(queue) === 0) return 0;
  lock(queue + Queue.Lock);
  let goroutine = words[queue + Queue.Length] === 0 ? 0 : words[slotAt(queue, 0)];
  if (goroutine !== 0 && accept !== undefined && !accept(goroutine)) goroutine = 0;
  if (goroutine !== 0) dropFront(queue, 1);
  unlock(queue + Queue.Lock);
  return goroutine;
}

function dropFront(queue: number, count: number): void {
  const mask = words[queue + Queue.Capacity] - 1;
  words[queue + Queue.Front] = (words[queue + Queue.Front] + count) & mask;
  shorten(queue, count);
}

/**
 * The owner. The `fresh` goroutines that were pushed last are turned round first, so that a tree is
 * run depth first, which keeps few of it alive, and yet siblings start in the order of spawning.
 */
export function popNewest(queue: number, fresh: number): number {
  // Only the owner adds to its queue, so a stale length is too large, never too small.
  if (peekRacy(queue + Queue.Length) === 0) return 0;
  lock(queue + Queue.Lock);
  const length = words[queue + Queue.Length];
  for (let low = Math.max(0, length - fresh), high = length - 1; low < high; low++, high--) {
    const goroutine = words[slotAt(queue, low)];
    words[slotAt(queue, low)] = words[slotAt(queue, high)];
    words[slotAt(queue, high)] = goroutine;
  }
  const goroutine = length === 0 ? 0 : words[slotAt(queue, length - 1)];
  if (goroutine !== 0) shorten(queue, 1);
  unlock(queue + Queue.Lock);
  return goroutine;
}

const carried = new Int32Array(Capacity.MostStolen);

/**
 * The owner of `into`, which is empty. Moves one part in `parts` of another queue, rounded up, and
 * returns how many that was. Only one lock is held at a time.
 */
export function stealInto(into: number, victim: number, parts: number): number {
  if (queueLength(victim) === 0) return 0;
  // Other threads change the capacity only by freeing a large ring, as one may be doing now. So a
  // small ring stays, and so does the one that an empty queue has under its lock.
  const capacity = peekRacy(into + Queue.Capacity);
  if (capacity === 0 || capacity > Capacity.KeptQueue) {
    lock(into + Queue.Lock);
    const fits = makeRoom(into, Capacity.MostStolen);
    unlock(into + Queue.Lock);
    if (!fits) return 0;
  }
  lock(victim + Queue.Lock);
  const count = Math.min(
    Capacity.MostStolen,
    ((words[victim + Queue.Length] + parts - 1) / parts) | 0,
  );
  for (let index = 0; index < count; index++) carried[index] = words[slotAt(victim, index)];
  if (count > 0) dropFront(victim, count);
  unlock(victim + Queue.Lock);
  if (count === 0) return 0;
  lock(into + Queue.Lock);
  if (ASSERTS)
    invariant(words[into + Queue.Length] === 0, "an M steals only when its own queue is empty");
  for (let index = 0; index < count; index++) words[slotAt(into, index)] = carried[index];
  words[into + Queue.Length] = count;
  unlock(into + Queue.Lock);
  return count;
}

/** A search looks at this many goroutines at each end of a queue. */
const SEARCHED = 512;

function removeAt(queue: number, index: number): void {
  const length = words[queue + Queue.Length];
  if (index < SEARCHED) {
    for (let at = index; at > 0; at--) words[slotAt(queue, at)] = words[slotAt(queue, at - 1)];
    dropFront(queue, 1);
    return;
  }
  for (let at = index + 1; at < length; at++)
    words[slotAt(queue, at - 1)] = words[slotAt(queue, at)];
  shorten(queue, 1);
}

/** Any thread. The first goroutine that `accept` takes, or 0. That is called under the queue's lock. */
export function findIn(
  queue: number,
  accept: (goroutine: number) => boolean,
  removes: boolean,
): number {
  if (queueLength(queue) === 0) return 0;
  lock(queue + Queue.Lock);
  const length = words[queue + Queue.Length];
  let index = 0;
  while (index < length && !accept(words[slotAt(queue, index)]))
    index = index === SEARCHED ? Math.max(index + 1, length - SEARCHED) : index + 1;
  const goroutine = index < length ? words[slotAt(queue, index)] : 0;
  if (goroutine !== 0 && removes) removeAt(queue, index);
  unlock(queue + Queue.Lock);
  return goroutine;
}

/** Any thread. Removes those that `accept` takes, which is called under the queue's lock. */
export function takeAll(queue: number, accept: (goroutine: number) => boolean): number[] {
  const taken: number[] = [];
  if (queueLength(queue) === 0) return taken;
  lock(queue + Queue.Lock);
  for (let index = 0; index < words[queue + Queue.Length]; index++) {
    const goroutine = words[slotAt(queue, index)];
    if (accept(goroutine)) taken.push(goroutine);
    else words[slotAt(queue, index - taken.length)] = goroutine;
  }
  if (taken.length > 0) shorten(queue, taken.length);
  unlock(queue + Queue.Lock);
  return taken;
}

/** Calls `visit` under the queue's lock, so it must only read. */
export function visitQueue(queue: number, visit: (goroutine: number) => void): void {
  lock(queue + Queue.Lock);
  for (let index = 0; index < words[queue + Queue.Length]; index++) {
    visit(words[slotAt(queue, index)]);
  }
  unlock(queue + Queue.Lock);
}
