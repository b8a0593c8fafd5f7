// Follows each goroutine through its awaits, with V8's promise hooks. They slow every await on the
// thread, so this is on only during a trace or under GORT_DEBUG.

import type { Label } from "../../runtime/code";
import { attempt } from "../../runtime/errors";
import { addHooks } from "../../runtime/hooks";
import { self, slotOf, threadName } from "../../runtime/memory/roster";
import { readJson, storeJson } from "../../runtime/memory/texts";
import { titleOf } from "../../runtime/report/dump";
import {
  Flag,
  givenName,
  labelOf,
  setFlag,
  setLabel,
  setWaiting,
  waitingOf,
} from "../../runtime/sched/goroutine";
import { schedHooks } from "../../runtime/sched/hooks";
import { userStack } from "../../runtime/scripts/stacks";
import { now } from "../../runtime/thread/clock";
import { Counter, count, setCounter } from "../../runtime/thread/counters";
import { type Caller, isDebugging } from "../../runtime/thread/debugging";
import { waitHooks } from "../../runtime/wait/hooks";
import { setStack } from "../../runtime/wait/waits";
import { EventType, record } from "./events";

interface Tracked {
  /** 0 once it has ended. */
  g: number;
  readonly id: number;
  readonly label: number;
}

/** Each given name becomes a shared text for good, so only this many are shown in traces. */
const MOST_NAMES = 1000;

const ofPromise = new WeakMap<Promise<unknown>, Tracked>();
const ofGoroutine = new Map<number, Tracked>();
const ofWait = new Map<number, Tracked>();
const namedLabels = new Set<number>();
let current: Tracked | undefined;
let runStart = 0;
let lastId = 0;

function beginRun(tracked: Tracked | undefined): void {
  if (tracked === undefined || tracked.g === 0) return;
  current = tracked;
  runStart = now();
  count(Counter.Steps);
  setCounter(Counter.Running, tracked.g);
}

function endRun(): void {
  if (current === undefined) return;
  record(EventType.Run, runStart, current.label, current.id);
  current = undefined;
  setCounter(Counter.Running, 0);
}

function shownLabel(g: number): number {
  const name = givenName(g);
  if (name === "" || namedLabels.size >= MOST_NAMES) return labelOf(g);
  const label = storeJson({ ...placeOnly(labelOf(g)), name });
  namedLabels.add(label);
  return label;
}

function placeOnly(at: number): Label {
  const { name, file, line, column, map, polls, isStage } = readJson<Label>(at);
  return { name, file, line, column, map, polls, isStage };
}

const ofWaits: typeof waitHooks = {
  caller() {
    if (!isDebugging) return 0;
    const who = current ? titleOf(current.label) : threadName(self);
    return attempt(() => storeJson({ who, at: userStack()[0] ?? "in gort" } satisfies Caller)) ?? 0;
  },
  parked(wait) {
    record(EventType.Park, now(), 0, current?.id ?? 0);
    if (!isDebugging) return;
    setStack(wait, storeJson(userStack()));
    if (current === undefined || current.g === 0) return;
    setWaiting(current.g, wait);
    ofWait.set(wait, current);
  },
  unparked(wait) {
    const g = ofWait.get(wait)?.g;
    if (g && waitingOf(g) === wait) setWaiting(g, 0);
    ofWait.delete(wait);
  },
};

const ofScheduler: typeof schedHooks = {
  spawned(g) {
    setFlag(g, Flag.Observed);
    if (isDebugging) setLabel(g, storeJson({ ...placeOnly(labelOf(g)), spawnedAt: userStack() }));
  },
  calling(call) {
    const { g, fn } = call;
    call.fn = (...args) => {
      const tracked = { g, id: ++lastId * 1000 + slotOf(self), label: shownLabel(g) };
      ofGoroutine.set(g, tracked);
      beginRun(tracked);
      try {
        return fn(...args);
      } finally {
        endRun();
      }
    };
  },
  ended(g) {
    const tracked = ofGoroutine.get(g);
    if (tracked !== undefined) tracked.g = 0;
    ofGoroutine.delete(g);
  },
  stole: (victim, stolen) => record(EventType.Steal, now(), victim, stolen),
  preempted: (began) => record(EventType.Preempt, began, 0, current?.id ?? 0),
  handedOff: (thread) => record(EventType.HandOff, now(), thread, 0),
  slept: () => record(EventType.Sleep, now(), 0, 0),
};

/** Returns the functions that stop it. */
export function track(): (() => void)[] {
  return [addHooks(waitHooks, ofWaits), addHooks(schedHooks, ofScheduler)];
}

/** Returns the function that stops following. */
export function followPromises(): () => void {
  const stop = (require("node:v8") as typeof import("node:v8")).promiseHooks.createHook({
    init(promise) {
      if (current !== undefined) ofPromise.set(promise, current);
    },
    before: (promise) => beginRun(ofPromise.get(promise)),
    after: endRun,
  });
  return () => {
    stop();
    for (const tracked of ofGoroutine.values()) tracked.g = 0;
    ofGoroutine.clear();
  };
}
