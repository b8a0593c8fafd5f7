import { inspect } from "node:util";
import { GortError } from "../../runtime/errors";
import { Handle, refOf, View } from "../../runtime/memory/handles";
import { polled } from "../../runtime/thread/simulation";
import { addToCounter, createCounter, swapCounter } from "../../runtime/wait/counter";
import { checkInteger } from "../check";
import { arrivingOr, defineClass } from "../handle";

function checkSafe(value: number): number {
  return checkInteger(
    value,
    "An AtomicInt's value",
    Number.MIN_SAFE_INTEGER,
    Number.MAX_SAFE_INTEGER,
  );
}

/** Holds any safe integer. */
export class AtomicInt extends Handle {
  constructor(value = 0) {
    super(
      arrivingOr(() => createCounter(checkSafe(value))),
      View.AtomicInt,
    );
  }

  load(): number {
    return polled(addToCounter(refOf(this).at, 0));
  }

  store(value: number): void {
    swapCounter(refOf(this).at, undefined, checkSafe(value));
  }

  /** Returns the new value. */
  add(delta: number): number {
    const sum = addToCounter(refOf(this).at, checkSafe(delta));
    if (Number.isSafeInteger(sum)) return sum;
    throw new GortError(
      "ERR_INVALID_ARGUMENT",
      `Adding ${delta} would take an AtomicInt past the safe integers, so it is unchanged. Count ` +
        "in larger units, or keep a BigInt in a SharedMap.",
    );
  }

  /** Returns the old value. */
  swap(value: number): number {
    return polled(swapCounter(refOf(this).at, undefined, checkSafe(value)));
  }

  compareAndSwap(expected: number, value: number): boolean {
    return polled(swapCounter(refOf(this).at, checkSafe(expected), checkSafe(value)) === expected);
  }

  /** @internal */
  [inspect.custom](): string {
    return `AtomicInt { ${this.load()} }`;
  }
}

defineClass(View.AtomicInt, AtomicInt);
