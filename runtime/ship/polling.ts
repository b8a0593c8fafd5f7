// What the code that syntax/polling.ts writes calls at run time. A loop waits only if what decides its end
// has really polled gort, and only where every function down to it can wait.

import { WAITS } from "../syntax/polling";
import { isOverBudget, nextTurn } from "../thread/budget";
import { pollCount } from "../thread/polls";
import type { AnyFunction } from "./rebuild";

type Steps = Generator<void, unknown>;

/** A function whose whole body is a call of `run`, however it has been minified. */
const RUNS_STEPS = new RegExp(
  String.raw`^[\p{ID_Continue}$#\s]*(?:\([^()]*\))?\s*(?:=>)?\s*(?:\{\s*return\b)?[^(){}=]*\(\s*["'\x60]${WAITS}`,
  "u",
);
const LONGEST_HEAD = 1000;

const able = new WeakMap<object, boolean>();
let isCallerWaiting = false;
let pollingLoop = -1;
let finished: unknown;

export function canWait(fn: unknown): boolean {
  if (typeof fn !== "function") return false;
  if (!able.has(fn))
    able.set(fn, RUNS_STEPS.test(Function.prototype.toString.call(fn).slice(0, LONGEST_HEAD)));
  return able.get(fn) as boolean;
}

function* stepsOf(fn: unknown, self: unknown, args: unknown[]): Steps {
  if (!canWait(fn)) return Reflect.apply(fn as AnyFunction, self, args);
  let steps: Steps;
  isCallerWaiting = true;
  try {
    steps = Reflect.apply(fn as AnyFunction, self, args) as Steps;
  } finally {
    isCallerWaiting = false;
  }
  return yield* steps;
}

/** In an array, since a result that is a promise must stay one. */
async function finish(steps: Steps): Promise<[unknown]> {
  for (;;) {
    await nextTurn();
    const { done, value } = steps.next();
    if (done) return [value];
  }
}

interface Polling {
  readonly count: number;
  /** `before` is the count from before `value` was evaluated. */
  saw<T>(loop: number, before: number, value: T): T;
  isDue(loop: number): boolean;
  turn(): Promise<void>;
  run(mark: string, body: () => Steps, self?: unknown): unknown;
  call(fn: unknown, self?: unknown): (...args: unknown[]) => Steps;
  method(self: Record<string, unknown>, key: string): (...args: unknown[]) => Steps;
  same<T>(value: T): T;
  /** Returns true if `rest` is to be awaited. Either way `take` is called next. */
  begin(steps: Steps): boolean;
  rest: Promise<[unknown]> | undefined;
  take(awaited: [unknown] | false): unknown;
}

/** Whether this thread may have a function that can wait. */
export let isPollingLinked = false;

const polling: Polling = {
  get count() {
    return pollCount;
  },
  saw(loop, before, value) {
    if (before !== pollCount) pollingLoop = loop;
    return value;
  },
  isDue(loop) {
    if (pollingLoop !== loop) return false;
    pollingLoop = -1;
    return isOverBudget();
  },
  turn: nextTurn,
  run(_, body, self) {
    const steps = body.call(self);
    if (isCallerWaiting) return steps;
    for (;;) {
      const { done, value } = steps.next();
      if (done) return value;
    }
  },
  call:
    (fn, self) =>
    (...args) =>
      stepsOf(fn, self, args),
  method: (self, key) => polling.call(self[key], self),
  same: (value) => value,
  begin(steps) {
    const { done, value } = steps.next();
    if (done) finished = value;
    else polling.rest = finish(steps);
    return !done;
  },
  rest: undefined,
  take(awaited) {
    const value = awaited ? awaited[0] : finished;
    finished = polling.rest = undefined;
    return value;
  },
};

export function linkPolling(): object {
  isPollingLinked = true;
  return polling;
}

/** For a goroutine's own function. Gives a promise only if it has had to wait, or returns one. */
export function waitingVersionOf(fn: AnyFunction): AnyFunction {
  return (...args) =>
    polling.begin(stepsOf(fn, undefined, args))
      ? polling.rest?.then(polling.take)
      : polling.take(false);
}
