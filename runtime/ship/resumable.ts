// The calls that the edits of syntax/resumable.ts make. A function's twin runs straight through, as the function
// would, unless sched/polling.ts finds that it has waited for long.

import { RESUME } from "../syntax/loops";
import { hasIntrinsics } from "./natives";
import type { AnyFunction } from "./rebuild";
import { type Form, formOf, twinOf } from "./twins";

type Steps = Generator<unknown, unknown>;

/**
 * A twin is slower to call than its function, and slow to make. So a function that recurses, or that is a new
 * closure each time, runs as it is written after this many such calls in which it has not had to yield.
 */
const MOST_IDLE_CALLS = 100;

/** What a twin gives while it waits. The result is in an array, so that one that is a promise is not awaited. */
class Waiting {
  readonly #rest: Promise<[unknown]>;

  constructor(rest: Promise<[unknown]>) {
    this.#rest = rest;
  }

  /** Unlike `instanceof`, it sets off no trap of a proxy. */
  static restOf(value: unknown): Promise<[unknown]> | undefined {
    return typeof value === "object" && value !== null && #rest in value ? value.#rest : undefined;
  }
}

const standIns = new WeakMap<object, AnyFunction>();
let isAllowed = false;
let given: unknown;
let lastPlain: AnyFunction | undefined;

async function finish(steps: Steps, first: IteratorResult<unknown>): Promise<[unknown]> {
  let step = first;
  while (!step.done)
    step = await (step.value as Promise<unknown>).then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  return [step.value];
}

function driving(twin: AnyFunction, fn: AnyFunction, form: Form): AnyFunction {
  return function (this: unknown, ...args) {
    if (form.running > 0 && form.idleCalls++ >= MOST_IDLE_CALLS) return fn.apply(this, args);
    form.running++;
    try {
      const steps = twin.apply(this, args) as Steps;
      const step = steps.next();
      if (step.done) return step.value;
      form.idleCalls = 0;
      return new Waiting(finish(steps, step));
    } finally {
      form.running--;
    }
  };
}

function standInFor(fn: AnyFunction): AnyFunction {
  const form = formOf(fn);
  const twin = form && twinOf(fn, form, () => form.idleCalls++ < MOST_IDLE_CALLS);
  const standIn = twin && form.isGenerator ? driving(twin, fn, form) : (twin ?? fn);
  // An entry for each of a million closures would cost more than looking again.
  if (twin || !hasIntrinsics()) standIns.set(fn, standIn);
  else lastPlain = fn;
  return standIn;
}

function take(): unknown {
  const taken = given;
  given = undefined;
  return taken;
}

const calls = {
  of: (fn: AnyFunction): AnyFunction =>
    fn !== lastPlain && typeof fn === "function" ? (standIns.get(fn) ?? standInFor(fn)) : fn,
  on(object: unknown, read: (object: unknown) => AnyFunction): AnyFunction {
    const method = calls.of(read(object));
    return typeof method === "function" ? (...args) => Reflect.apply(method, object, args) : method;
  },
  waits(value: unknown): boolean {
    given = value;
    return Waiting.restOf(value) !== undefined;
  },
  rest: (): Promise<[unknown]> | undefined => Waiting.restOf(take()),
  result: (awaited: [unknown] | false): unknown => (awaited ? awaited[0] : take()),
};

/** For a thread that is about to run code which may poll. */
export function allowResuming(): void {
  if (!isAllowed) Object.defineProperty(globalThis, RESUME, { value: calls, configurable: true });
  isAllowed = true;
}

export function isAnyResumable(): boolean {
  return isAllowed;
}

/** What to call in place of a goroutine's function. It may give a promise where that gave none. */
export function resuming(fn: AnyFunction): AnyFunction {
  allowResuming();
  return (...args) => {
    const result = calls.of(fn)(...args);
    return Waiting.restOf(result)?.then(calls.result) ?? result;
  };
}
