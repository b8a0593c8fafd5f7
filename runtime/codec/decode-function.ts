// Reads the functions in a message: the mirror of encode-function.ts.

import { readJson } from "../memory/texts";
import type { Code } from "../ship/code";
import { Closure, rememberClosure } from "../ship/describe";
import { linkTo } from "../ship/load";
import { type AnyFunction, finish, type Instance, instantiate } from "../ship/rebuild";
import type { Decoder } from "./decode";
import { Extra } from "./format";
import { guardProperty } from "./guards";
import { classNumbered, registerClass, variablesOf } from "./identity";

interface Met {
  readonly fn: AnyFunction;
  readonly closure: Closure;
  /** Undefined for a class that has come home, whose variables are the originals. */
  readonly instance: Instance | undefined;
}

export class FunctionDecoder {
  private readonly met: Met[] = [];

  constructor(private readonly decoder: Decoder) {}

  again(number: number): AnyFunction {
    return this.met[number].fn;
  }

  closure(at: number): AnyFunction {
    const code = readJson<Code>(at);
    const number = this.decoder.value() as number;
    const parent = this.decoder.value() as AnyFunction | undefined;
    const closure = new Closure(at, [], true, undefined);
    let fn = number === 0 ? undefined : classNumbered(number);
    const instance = fn === undefined ? instantiate(at) : variablesOf(fn);
    code.variables.forEach(({ early }, index) => {
      if (early) this.assign(closure, instance, index, this.decoder.value());
    });
    if (fn === undefined) {
      fn = finish(instance as Instance, code);
      if (parent !== undefined) Object.setPrototypeOf(fn.prototype, parent.prototype);
      if (number !== 0) registerClass(fn, number, instance);
    }
    this.met.push({ fn, closure, instance });
    return fn;
  }

  private assign(
    closure: Closure,
    into: Instance | undefined,
    index: number,
    value: unknown,
  ): void {
    into?.[0](index, value);
    closure.values[index] = linkTo(value as object) ?? value;
  }

  finish(): void {
    for (const { fn, closure, instance } of this.met) {
      const code = readJson<Code>(closure.code);
      code.variables.forEach(({ name, depth, early }, index) => {
        if (!early) this.assign(closure, instance, index, this.decoder.captured(name, depth));
      });
      this.extras(instance && fn, code);
      if (instance !== undefined) rememberClosure(fn, closure);
    }
  }

  private extras(fn: AnyFunction | undefined, { name }: Code): void {
    const { decoder } = this;
    for (let left = decoder.value() as number; left > 0; left--) {
      const key = decoder.value() as string | symbol;
      const flags = decoder.value() as number;
      const value = decoder.captured(`${name}.${String(key)}`, 0);
      const set = flags & Extra.Accessor ? decoder.value() : undefined;
      if (fn === undefined) continue;
      const target = flags & Extra.OnPrototype ? fn.prototype : fn;
      const common = { enumerable: (flags & Extra.Enumerable) !== 0, configurable: true };
      if (flags & Extra.Accessor) {
        Object.defineProperty(target, key, { ...common, get: value, set } as PropertyDescriptor);
      } else if (flags & Extra.OnPrototype) {
        Object.defineProperty(target, key, { ...common, value, writable: true });
      } else guardProperty(target, key, value, common.enumerable, name);
    }
  }
}
