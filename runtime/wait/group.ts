// The record behind WaitGroup and ErrGroup. The runtime itself counts a group's goroutine down, so
// that happens however it ends. Goroutines over the limit wait here, unstarted, and so can still go to
// whichever M is free when their turn comes.

import { peek } from "../codec/pack";
import { words } from "../memory/atomics";
import { discardCell, moveCell, ownsRecord } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy, release, retain } from "../memory/refs";
import { ignore } from "../thread/promises";
import { cancelContext } from "./context";
import { beginWait, park } from "./park";
import { defineTarget, enqueue, freeWait, nodeOf, Outcome, Queue, wakeAll } from "./waits";

const enum Group {
  Lock = Head.Link,
  Count,
  /** How many more of its goroutines may be under way. */
  Vacancies,
  FirstHeld,
  LastHeld,
  /** An ErrGroup's context; 0 in a WaitGroup. */
  Context,
  FirstError,
  HasFailed = FirstError + 2,
  Waiters,
  Words = Waiters + Queue.Words,
}

export const MOST_COUNT: number = 2 ** 31 - 1;

export function createGroup(context: LocalRef | undefined, limit: number): LocalRef {
  return refToNew(() => {
    const group = createRecord(Kind.Group, Group.Words);
    words[group + Group.Vacancies] = Math.min(limit, MOST_COUNT);
    words[group + Group.Context] = context?.at ?? 0;
    if (context !== undefined) retain(context.at);
    return group;
  });
}

export function contextOf(group: number): number {
  return words[group + Group.Context];
}

onDestroy(Kind.Group, (group) => {
  discardCell(group + Group.FirstError);
  if (contextOf(group) !== 0) release(contextOf(group));
});

export function countOf(group: number): number {
  lock(group + Group.Lock);
  const count = words[group + Group.Count];
  unlock(group + Group.Lock);
  return count;
}

function setCount(group: number, count: number): void {
  words[group + Group.Count] = count;
  if (count === 0) wakeAll(group + Group.Waiters, Outcome.Done);
}

/** Returns false, and changes nothing, if the count would leave its range. */
export function addToGroup(group: number, delta: number): boolean {
  lock(group + Group.Lock);
  const count = words[group + Group.Count] + delta;
  const isValid = count >= 0 && count <= MOST_COUNT;
  if (isValid) setCount(group, count);
  unlock(group + Group.Lock);
  return isValid;
}

/** In a critical section. Returns whether the goroutine may start; if not, the group holds it. */
export function joinGroup(group: number, g: number): boolean {
  retain(group);
  lock(group + Group.Lock);
  words[group + Group.Count]++;
  const mayStart = words[group + Group.Vacancies] > 0;
  if (mayStart) words[group + Group.Vacancies]--;
  else {
    const isFirst = words[group + Group.FirstHeld] === 0;
    words[g + Head.Link] = 0;
    words[isFirst ? group + Group.FirstHeld : words[group + Group.LastHeld] + Head.Link] = g;
    words[group + Group.LastHeld] = g;
  }
  unlock(group + Group.Lock);
  return mayStart;
}

/** In a critical section. Returns the goroutine that may start now, or 0. */
export function leaveGroup(group: number): number {
  lock(group + Group.Lock);
  const next = words[group + Group.FirstHeld];
  if (next === 0) words[group + Group.Vacancies]++;
  else words[group + Group.FirstHeld] = words[next + Head.Link];
  setCount(group, Math.max(0, words[group + Group.Count] - 1));
  unlock(group + Group.Lock);
  release(group);
  return next;
}

/** In a critical section. Returns whether the group takes charge of errors, as only an ErrGroup does. */
export function offerError(group: number, cell: number): boolean {
  if (group === 0 || contextOf(group) === 0) return false;
  lock(group + Group.Lock);
  const isFirst = words[group + Group.HasFailed] === 0;
  words[group + Group.HasFailed] = 1;
  if (isFirst) moveCell(cell, group + Group.FirstError);
  unlock(group + Group.Lock);
  if (isFirst) cancelContext(contextOf(group), group + Group.FirstError);
  return true;
}

export function throwFirstError(group: number): void {
  lock(group + Group.Lock);
  const hasFailed = words[group + Group.HasFailed] === 1;
  unlock(group + Group.Lock);
  if (!hasFailed) return;
  enter();
  try {
    throw ownsRecord(group + Group.FirstError) ? peek(group + Group.FirstError, false) : heapFull();
  } finally {
    leave();
  }
}

/** Returns undefined if the count is 0. */
export function awaitGroup(ref: LocalRef, signal?: AbortSignal): Promise<void> | undefined {
  const group = ref.at;
  enter();
  try {
    const wait = beginWait(1);
    lock(group + Group.Lock);
    const mustWait = words[group + Group.Count] > 0;
    if (mustWait) enqueue(nodeOf(wait, 0), group, group + Group.Waiters, 0);
    unlock(group + Group.Lock);
    if (mustWait) return park(wait, ignore, ref, signal);
    freeWait(wait);
    return undefined;
  } finally {
    leave();
  }
}

defineTarget(Kind.Group, {
  lock: (group) => lock(group + Group.Lock),
  unlock: (group) => unlock(group + Group.Lock),
  describe(group): string {
    const kind = contextOf(group) === 0 ? "WaitGroup" : "ErrGroup";
    return `${kind} #${(group >> 4).toString(16)} (count ${words[group + Group.Count]})`;
  },
});
