// A condition variable: a queue of waiters, and the mutex that they give up while they wait.

import { packHandle, peek } from "../codec/pack";
import { discardCell } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew, type View } from "../memory/handles";
import { lock, unlock } from "../memory/lock";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy } from "../memory/refs";
import { ignore } from "../thread/promises";
import { beginWait, park } from "./park";
import { claimFirst, defineTarget, enqueue, nodeOf, Outcome, Queue, wake, wakeAll } from "./waits";

const enum Condition {
  Lock = Head.Link,
  Waiters = 4,
  Mutex = Waiters + Queue.Words,
  Words = 8,
}

export function createCondition(mutex: LocalRef, view: View): LocalRef {
  const ref = refToNew(() => createRecord(Kind.Condition, Condition.Words));
  packHandle(mutex, view, ref.at + Condition.Mutex);
  return ref;
}

onDestroy(Kind.Condition, (condition) => discardCell(condition + Condition.Mutex));

export function mutexOf(condition: number): unknown {
  enter();
  try {
    return peek(condition + Condition.Mutex, false);
  } finally {
    leave();
  }
}

export function awaitCondition(ref: LocalRef): Promise<void> {
  const condition = ref.at;
  enter();
  try {
    const wait = beginWait(1);
    lock(condition + Condition.Lock);
    enqueue(nodeOf(wait, 0), condition, condition + Condition.Waiters, 0);
    unlock(condition + Condition.Lock);
    return park(wait, ignore, ref, undefined);
  } finally {
    leave();
  }
}

export function signalCondition(condition: number, all: boolean): void {
  lock(condition + Condition.Lock);
  const first = claimFirst(condition + Condition.Waiters, 0);
  if (first !== 0) wake(first, Outcome.Done);
  if (all) wakeAll(condition + Condition.Waiters, Outcome.Done);
  unlock(condition + Condition.Lock);
}

defineTarget(Kind.Condition, {
  lock: (condition) => lock(condition + Condition.Lock),
  unlock: (condition) => unlock(condition + Condition.Lock),
  describe: (condition) => `a signal of Cond #${(condition >> 3).toString(16)}`,
});
