// The record behind WaitGroup, ErrGroup and the limit of a `go`. The runtime itself counts a group's goroutine
// down, so that happens however it ends. A goroutine is first counted in, and then needs a turn. Those that
// have none are held here, unstarted, and so can still go to whichever M is free when it comes.

import { readMessage } from "../codec/pack";
import { words } from "../memory/atomics";
import { ownsRecord, payloadOf, shareCell } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { heapFull } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy, release, retain } from "../memory/refs";
import { cancelContext } from "./context";
import { beginWait, park } from "./park";
import {
  cellOf,
  claimFirst,
  defineTarget,
  enqueue,
  firstIn,
  freeWait,
  nodeOf,
  Outcome,
  Queue,
  wake,
  wakeAll,
} from "./waits";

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
  /** The message of an ErrGroup's first error, or of a WaitGroup's that nobody has heard of; or NO_MESSAGE, or 0. */
  Error,
  /** How many times a WaitGroup has rejected its waits. */
  Failures,
  /** How many goroutines have left it, and how many of those with a turn have been found stuck since the last did. */
  Departures,
  Stuck,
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

/** Stands for an error that the heap had no room for. */
const NO_MESSAGE = -1;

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
  if (words[group + Group.Error] > 0) release(words[group + Group.Error]);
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
  words[group + Group.Departures]++;
  words[group + Group.Stuck] = 0;
  setCount(group, Math.max(0, words[group + Group.Count] - 1));
  unlock(group + Group.Lock);
  release(group);
  return next;
}

/** Gives undefined unless every turn is taken, and a goroutine is waiting for one. */
export function departuresIfFull(group: number): number | undefined {
  lock(group + Group.Lock);
  const departures =
    words[group + Group.FirstHeld] === 0 ? undefined : words[group + Group.Departures];
  unlock(group + Group.Lock);
  return departures;
}

/** Counts `more` goroutines as stuck, unless one has left since `departures` was read. Returns whether all with a turn are. */
export function countStuck(group: number, departures: number, more: number): boolean {
  lock(group + Group.Lock);
  const isCurrent = words[group + Group.Departures] === departures;
  if (isCurrent) words[group + Group.Stuck] += more;
  const areAllStuck = isCurrent && words[group + Group.Stuck] >= words[group + Group.MostTurns];
  unlock(group + Group.Lock);
  return areAllStuck;
}

function errorIn(cell: number): number {
  return ownsRecord(cell) ? payloadOf(cell) : NO_MESSAGE;
}

/**
 * In a critical section, for the error in `cell`. The group keeps it unless it has one. Returns whether the error
 * needs no other report: an ErrGroup's never does, and a WaitGroup's does not if waits have been rejected with it.
 */
export function offerError(group: number, cell: number, failuresAtSpawn: number): boolean {
  const context = contextOf(group);
  lock(group + Group.Lock);
  const isAwaited = context === 0 && firstIn(group + Group.Waiters) !== 0;
  const isLate = words[group + Group.Failures] !== failuresAtSpawn;
  const isKept = !isAwaited && !isLate && words[group + Group.Error] === 0;
  if (isKept) words[group + Group.Error] = errorIn(cell);
  if (isKept && ownsRecord(cell)) retain(payloadOf(cell));
  if (isAwaited) words[group + Group.Failures]++;
  while (isAwaited && firstIn(group + Group.Waiters) !== 0) {
    const node = claimFirst(group + Group.Waiters, 0);
    shareCell(cell, cellOf(node));
    wake(node, Outcome.Closed);
  }
  unlock(group + Group.Lock);
  if (isKept && context !== 0) cancelContext(context, cell);
  return context !== 0 || isAwaited || isLate;
}

export function failuresOf(group: number): number {
  lock(group + Group.Lock);
  const failures = words[group + Group.Failures];
  unlock(group + Group.Lock);
  return failures;
}

/** In a critical section. Takes a WaitGroup's error back to report it. Returns false if a wait has rejected since. */
export function withdrawError(group: number, cell: number, failuresAtSpawn: number): boolean {
  lock(group + Group.Lock);
  const isUnheard = words[group + Group.Failures] === failuresAtSpawn;
  const isKept = words[group + Group.Error] === errorIn(cell);
  if (isKept) words[group + Group.Error] = 0;
  unlock(group + Group.Lock);
  if (isKept && ownsRecord(cell)) release(payloadOf(cell));
  return isUnheard;
}

function errorOf(message: number): unknown {
  return message === NO_MESSAGE ? heapFull() : readMessage(message, false);
}

/** For an ErrGroup whose wait has ended. */
export function throwAnyError(group: number): void {
  enter();
  try {
    lock(group + Group.Lock);
    const error = words[group + Group.Error];
    unlock(group + Group.Lock);
    if (error !== 0) throw errorOf(error);
  } finally {
    leave();
  }
}

function throwIfFailed(outcome: Outcome, node: number): void {
  if (outcome !== Outcome.Done) throw errorOf(errorIn(cellOf(node)));
}

/** Returns undefined if the count is 0. Throws the error of a WaitGroup's that nobody has heard of. */
export function awaitGroup(ref: LocalRef, signal?: AbortSignal): Promise<void> | undefined {
  const group = ref.at;
  let error = 0;
  enter();
  try {
    const wait = beginWait(1);
    lock(group + Group.Lock);
    if (contextOf(group) === 0 && words[group + Group.Error] !== 0) {
      [error, words[group + Group.Error]] = [words[group + Group.Error], 0];
      words[group + Group.Failures]++;
    }
    const mustWait = error === 0 && words[group + Group.Count] > 0;
    if (mustWait) enqueue(nodeOf(wait, 0), group, group + Group.Waiters, 0);
    unlock(group + Group.Lock);
    if (mustWait) return park(wait, throwIfFailed, ref, signal);
    freeWait(wait);
    if (error !== 0) throw errorOf(error);
    return undefined;
  } finally {
    if (error > 0) release(error);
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
