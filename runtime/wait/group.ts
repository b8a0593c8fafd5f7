// The record behind WaitGroup, ErrGroup and the limit of a `go`. The runtime itself counts a group's goroutine
// down, so that happens however it ends. A goroutine is first counted in, and then needs a turn. Those that
// have none are held here, unstarted, and so can still go to whichever M is free when it comes.

import { readMessage } from "../codec/pack";
import { words } from "../memory/atomics";
import { Cell, discardCell, ownsRecord, payloadOf } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy, release, retain } from "../memory/refs";
import { ignore } from "../thread/promises";
import { cancelContext } from "./context";
import { beginWait, park } from "./park";
import { defineTarget, enqueue, firstIn, freeWait, nodeOf, Outcome, Queue, wakeAll } from "./waits";

const enum Group {
  Lock = Head.Link,
  Count,
  /** How many of its goroutines have a turn, how many may, and how many may be counted in. */
  Turns,
  MostTurns,
  MostMembers,
  FirstHeld,
  LastHeld,
  /** An ErrGroup's context; 0 in a WaitGroup. */
  Context,
  /** An ErrGroup's first error, or the last that a WaitGroup gave to those who waited. */
  Error,
  /** How many errors that cell has held. */
  Failures = Error + 2,
  /** 1 from when a WaitGroup has given an error until its count is next 0. */
  HasRejected,
  Waiters,
  Words = Waiters + Queue.Words,
}

/** The words of a goroutine's record that are the group's, under its lock, while that holds it. */
export const enum Held {
  Next = Head.Link,
  Previous,
  /** The group's address, negated for as long. */
  Group,
}

export const MOST_COUNT: number = 2 ** 31 - 1;

export function createGroup(
  context: LocalRef | undefined,
  turns: number,
  members = MOST_COUNT,
): LocalRef {
  return refToNew(() => {
    const group = createRecord(Kind.Group, Group.Words);
    words[group + Group.MostTurns] = Math.min(turns, MOST_COUNT);
    words[group + Group.MostMembers] = Math.min(members, MOST_COUNT);
    words[group + Group.Context] = context?.at ?? 0;
    if (context !== undefined) retain(context.at);
    return group;
  });
}

export function contextOf(group: number): number {
  return words[group + Group.Context];
}

onDestroy(Kind.Group, (group) => {
  discardCell(group + Group.Error);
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
  if (count > 0) return;
  words[group + Group.HasRejected] = 0;
  wakeAll(group + Group.Waiters, Outcome.Done);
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

/** How many of its goroutines have a turn, and how many have none. */
export function censusOf(group: number): [running: number, queued: number] {
  lock(group + Group.Lock);
  const [count, turns] = [words[group + Group.Count], words[group + Group.Turns]];
  unlock(group + Group.Lock);
  return [turns, count - turns];
}

/** In a critical section. Counts in a goroutine that may not exist yet. Returns false if the group is full. */
export function joinGroup(group: number): boolean {
  lock(group + Group.Lock);
  const hasRoom = words[group + Group.Count] < words[group + Group.MostMembers];
  if (hasRoom) words[group + Group.Count]++;
  unlock(group + Group.Lock);
  if (hasRoom) retain(group);
  return hasRoom;
}

/** In a critical section. Returns whether the goroutine may start; if not, the group holds it. */
export function takeTurnIn(group: number, g: number): boolean {
  lock(group + Group.Lock);
  const mayStart = words[group + Group.Turns] < words[group + Group.MostTurns];
  if (mayStart) words[group + Group.Turns]++;
  else {
    const last = words[group + Group.LastHeld];
    words[g + Held.Next] = 0;
    words[g + Held.Previous] = last;
    words[g + Held.Group] = -group;
    words[last === 0 ? group + Group.FirstHeld : last + Held.Next] = g;
    words[group + Group.LastHeld] = g;
  }
  unlock(group + Group.Lock);
  return mayStart;
}

function unlink(group: number, g: number): void {
  const [previous, next] = [words[g + Held.Previous], words[g + Held.Next]];
  words[previous === 0 ? group + Group.FirstHeld : previous + Held.Next] = next;
  words[next === 0 ? group + Group.LastHeld : next + Held.Previous] = previous;
  words[g + Held.Group] = group;
}

/** In a critical section, for a goroutine that will never start. Returns false unless the group was holding it. */
export function takeHeld(group: number, g: number): boolean {
  lock(group + Group.Lock);
  const isHeld = words[g + Held.Group] < 0;
  if (isHeld) unlink(group, g);
  unlock(group + Group.Lock);
  return isHeld;
}

/** In a critical section. Returns the goroutine that may start now, or 0. */
export function leaveGroup(group: number, hasTurn: boolean): number {
  lock(group + Group.Lock);
  const next = hasTurn ? words[group + Group.FirstHeld] : 0;
  if (next !== 0) unlink(group, next);
  else if (hasTurn) words[group + Group.Turns]--;
  setCount(group, Math.max(0, words[group + Group.Count] - 1));
  unlock(group + Group.Lock);
  release(group);
  return next;
}

/**
 * In a critical section. Returns whether the group takes charge of the error. An ErrGroup always does, and keeps its
 * first. A WaitGroup does if someone is waiting, or has been given an error since its count was last 0.
 */
export function offerError(group: number, cell: number): boolean {
  if (group === 0) return false;
  const context = contextOf(group);
  lock(group + Group.Lock);
  const isKept =
    context === 0 ? firstIn(group + Group.Waiters) !== 0 : words[group + Group.Failures] === 0;
  if (isKept) {
    // The error before it is freed with the goroutine.
    for (let word = 0; word < Cell.Words; word++)
      [words[cell + word], words[group + Group.Error + word]] = [
        words[group + Group.Error + word],
        words[cell + word],
      ];
    words[group + Group.Failures]++;
    words[group + Group.HasRejected] = 1;
    if (context === 0) wakeAll(group + Group.Waiters, Outcome.Done);
  }
  const isTaken = context !== 0 || words[group + Group.HasRejected] === 1;
  unlock(group + Group.Lock);
  if (isKept && context !== 0) cancelContext(context, group + Group.Error);
  return isTaken;
}

export function failuresOf(group: number): number {
  lock(group + Group.Lock);
  const failures = words[group + Group.Failures];
  unlock(group + Group.Lock);
  return failures;
}

/** Throws the group's error, unless it has still had only that many failures. */
export function throwNewError(group: number, failures: number): void {
  if (failuresOf(group) === failures) return;
  enter();
  lock(group + Group.Lock);
  const message = ownsRecord(group + Group.Error) ? payloadOf(group + Group.Error) : 0;
  if (message !== 0) retain(message);
  unlock(group + Group.Lock);
  try {
    throw message === 0 ? heapFull() : readMessage(message, false);
  } finally {
    if (message !== 0) release(message);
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
