// The calls that the edits of features/polling/syntax/edits.ts make. A function's twin runs straight through, as the function
// would, unless features/polling/watch.ts finds that it has waited for long.

import { types } from "node:util";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import { hasIntrinsics } from "../../runtime/v8/natives";
import { listsInput } from "./input";
import { RESUME } from "./syntax/waits";
import { type Form, formOf, twinOf } from "./twins";

type Steps = Generator<unknown, unknown>;

/** A twin is slow to make, and slower to call than its function. Each is done this often without a yield. */
const MOST_IN_VAIN = 100;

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
/** The functions that are called as they are written until the next goroutine starts, and their stand-ins. */
const resting = new Map<AnyFunction, AnyFunction>();
const inspections = new Map<Form, number>();
const period = {
  /** A new one begins with each goroutine that may poll, and with each yield. */
  number: 0,
  lastPlain: undefined as AnyFunction | undefined,
  /** One that has no twin, and that no getter gave. */
  lastPlainMethod: undefined as AnyFunction | undefined,
};
let isAllowed = false;
let given: unknown;

async function finish(steps: Steps, first: IteratorResult<unknown>): Promise<[unknown]> {
  let step = first;
  while (!step.done)
    step = await (step.value as Promise<unknown>).then(
      (value) => steps.next(value),
      (error) => steps.throw(error),
    );
  return [step.value];
}

function driving(twin: AnyFunction, fn: AnyFunction): AnyFunction {
  let [depth, count, countedIn] = [0, 0, period.number];
  return function standIn(this: unknown, ...args) {
    if (countedIn !== period.number) [count, countedIn] = [0, period.number];
    // While input is on its way, any call may be the one that waits for it.
    if (++count % MOST_IN_VAIN === 0 && (depth > 0 || !listsInput())) {
      resting.set(fn, standIn);
      standIns.set(fn, fn);
    }
    depth++;
    try {
      const steps = twin.apply(this, args) as Steps;
      const step = steps.next();
      return step.done ? step.value : new Waiting(finish(steps, step));
    } finally {
      depth--;
    }
  };
}

function mayInspect(form: Form): boolean {
  const count = inspections.get(form) ?? 0;
  if (count < MOST_IN_VAIN) inspections.set(form, count + 1);
  return count < MOST_IN_VAIN;
}

function standInFor(fn: AnyFunction): AnyFunction {
  const form = formOf(fn);
  const twin = form && twinOf(fn, form, mayInspect);
  const standIn = twin && form.isGenerator ? driving(twin, fn) : (twin ?? fn);
  // An entry for each of a million closures would cost more than looking again.
  if (twin || !hasIntrinsics()) standIns.set(fn, standIn);
  return standIn;
}

function standInOf(fn: AnyFunction): AnyFunction {
  const standIn = standIns.get(fn) ?? standInFor(fn);
  if (standIn === fn) period.lastPlain = fn;
  return standIn;
}

function beginPeriod(): void {
  period.number++;
  period.lastPlain = period.lastPlainMethod = undefined;
  for (const [fn, standIn] of resting) standIns.set(fn, standIn);
  if (resting.size > 0) resting.clear();
}

/** A twin has had to yield, so they are worth their cost on this thread. */
export function noteYield(): void {
  inspections.clear();
  beginPeriod();
}

function mayHaveGetter(object: object, key: string): boolean {
  const lookUp = Reflect.get(Object.prototype, "__lookupGetter__");
  return types.isProxy(object) || lookUp.call(object, key) !== undefined;
}

function take(): unknown {
  const taken = given;
  given = undefined;
  return taken;
}

const calls = {
  of: (fn: AnyFunction): AnyFunction =>
    fn !== period.lastPlain && typeof fn === "function" ? standInOf(fn) : fn,
  /** What to call the method on. To give the object itself, which is then read again, is five times as quick. */
  on(object: Record<string, AnyFunction>, key: string): object {
    const method = object[key];
    if (method === period.lastPlainMethod || typeof method !== "function") return object;
    const standIn = standInOf(method);
    if (standIn !== method || mayHaveGetter(object, key))
      return { [key]: (...args: unknown[]) => Reflect.apply(standIn, object, args) };
    period.lastPlainMethod = method;
    return object;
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
  beginPeriod();
  return (...args) => {
    const result = calls.of(fn)(...args);
    return Waiting.restOf(result)?.then(calls.result) ?? result;
  };
}
