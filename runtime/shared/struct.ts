// A shared object, as one thread sees it: an accessor for each key.

import { inspect } from "node:util";
import { cached } from "../cached";
import { peek } from "../codec/pack";
import { GortError } from "../errors";
import { floats } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import {
  defineView,
  derivedViewOf,
  handleInfoOf,
  type LocalRef,
  makeHandleOf,
  View,
} from "../memory/handles";
import { lock, unlock } from "../memory/lock";
import { polled } from "../thread/simulation";
import { Adopting } from "../toolchains/readers";
import { type Shape, wordForAny } from "./build";
import { sharedHooks } from "./hooks";
import { Struct } from "./records";
import { show } from "./showing";
import { dropWord, isPlainNumber, putSlot, readSlowly, writeQuickly } from "./slots";

function writeSlowly(
  struct: number,
  double: number,
  side: number,
  value: unknown,
  key: string,
): void {
  enter();
  try {
    const isNumber = isPlainNumber(value);
    const word = isNumber ? 0 : wordForAny(value, `the new ${key}`);
    lock(struct + Struct.Lock);
    const old = putSlot(double, side, isNumber ? value : Number.NaN, word);
    unlock(struct + Struct.Lock);
    dropWord(old);
  } finally {
    leave();
  }
}

/** The record is used to the end of a write, which may collect garbage. */
const writing: (object | undefined)[] = [undefined];

class Fields extends Adopting {
  readonly #at: number;

  constructor(target: object, at: number) {
    super(target);
    this.#at = at;
  }

  static accessors(key: string, index: number, count: number): PropertyDescriptor {
    const [double, side] = [(Struct.Slots >> 1) + index, Struct.Slots + count * 2 + index];
    return {
      enumerable: true,
      get(this: Fields): unknown {
        const at = this.#at;
        sharedHooks.accessed?.(at, index, key, false);
        const number = floats[(at >> 1) + double];
        if (!Number.isNaN(number)) return polled(number);
        return polled(readSlowly(at + Struct.Lock, (at >> 1) + double, at + side));
      },
      set(this: Fields, value: unknown): void {
        const at = this.#at;
        sharedHooks.accessed?.(at, index, key, true);
        if (isPlainNumber(value) && writeQuickly((at >> 1) + double, value)) return;
        writing[0] = this;
        writeSlowly(at, (at >> 1) + double, at + side, value, key);
        writing[0] = undefined;
      },
    };
  }
}

/** Objects with the same accessors have one hidden class. Dictionaries must not fill this. */
const MOST_SHAPES = 2000;
const shapes = new Map<string, PropertyDescriptor[]>();

function accessorsFor(keys: readonly string[]): PropertyDescriptor[] {
  const name = JSON.stringify(keys);
  const accessors =
    shapes.get(name) ?? keys.map((key, index) => Fields.accessors(key, index, keys.length));
  if (shapes.size < MOST_SHAPES) shapes.set(name, accessors);
  return accessors;
}

const guards = new WeakMap<object, object>();
const NO_PROTOTYPE = {};

/** Stands before the real prototype, to refuse a new key even in sloppy code, where a sealed object would not. */
function guardOf(prototype: object | null): object {
  const hasOwnWay = prototype !== null && inspect.custom in prototype;
  const own = Object.create(prototype, hasOwnWay ? {} : { [inspect.custom]: { value: show } });
  return new Proxy(own, {
    set(target, key, value, receiver): boolean {
      // The object cannot be extended, so only a class's setter succeeds.
      if (Reflect.set(target, key, value, receiver)) return true;
      throw new GortError(
        "ERR_INVALID_ARGUMENT",
        `A shared object's keys are fixed, and "${String(key)}" is not one. Give it a first value in ` +
          "shared({ ... }), or use a SharedMap for keys that come and go.",
      );
    },
  });
}

defineView(View.Struct, (ref: LocalRef) => {
  let shape: unknown;
  enter();
  try {
    shape = peek(ref.at + Struct.Shape, false);
  } finally {
    leave();
  }
  const [keys, type, base] = shape as Shape;
  const prototype = type === null ? null : (type ?? Object).prototype;
  const guard = cached(guards, prototype ?? NO_PROTOTYPE, () => guardOf(prototype));
  const handle = base && handleInfoOf(base);
  const object = handle
    ? Object.setPrototypeOf(derivedViewOf(handle.ref, handle.view, type as object), guard)
    : Object.create(guard);
  const view = new Fields(object, ref.at);
  accessorsFor(keys).forEach(
    (accessor, index) => void Object.defineProperty(view, keys[index], accessor),
  );
  return makeHandleOf(Object.preventExtensions(view), ref, View.Struct);
});
