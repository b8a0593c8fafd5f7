// Runs the generator that stands for a plain function which may wait by polling (syntax/resumable.ts). It runs
// straight through, as the function would, unless sched/polling.ts finds that it has waited for long.

import { RESUME } from "../syntax/resumable";

type Plain = (...args: unknown[]) => unknown;
type Steps = Generator<unknown, unknown>;
type Resumable = (...args: unknown[]) => Steps;

/** A result is in an array, so that one that is a promise is not awaited. */
type Outcome = [unknown] | Promise<[unknown]>;

let forms: WeakMap<object, Resumable> | undefined;
let outcome: Outcome | undefined;

async function finish(steps: Steps, step: IteratorResult<unknown>): Promise<[unknown]> {
  for (; !step.done; step = steps.next()) await step.value;
  return [step.value];
}

const calls = {
  of: (fn: Plain): Resumable =>
    forms?.get(fn) ??
    // biome-ignore lint/correctness/useYield: it stands in for one that may yield
    function* (...args) {
      return fn(...args);
    },
  /** Returns whether `take` will give a promise. */
  begin(steps: Steps): boolean {
    const step = steps.next();
    outcome = step.done ? [step.value] : finish(steps, step);
    return !step.done;
  },
  take(): Outcome {
    const taken = outcome as Outcome;
    outcome = undefined;
    return taken;
  },
  first: ([value]: [unknown]): unknown => value,
};

/** For a thread that is about to compile text with such edits. */
export function allowResuming(): void {
  Object.defineProperty(globalThis, RESUME, { value: calls, configurable: true });
}

export function setResumable(fn: object, form: unknown): void {
  forms ??= new WeakMap();
  forms.set(fn, form as Resumable);
}

export function isAnyResumable(): boolean {
  return forms !== undefined;
}

/** What to call in place of a goroutine's function. It may give a promise where that gave none. */
export function resuming(fn: Plain): Plain {
  const form = forms?.get(fn);
  if (form === undefined) return fn;
  return (...args) =>
    calls.begin(form(...args))
      ? (calls.take() as Promise<[unknown]>).then(calls.first)
      : calls.first(calls.take() as [unknown]);
}
