// Reads the functions in a message: the mirror of encode-function.ts.

import { Closure, rememberClosure } from "../closures/closure";
import { settledOf } from "../closures/sent-once";
import { type Subject, subjectIn } from "../closures/subject";
import type { Code } from "../code";
import { readJson } from "../memory/texts";
import { linkTo } from "../modules/load";
import { type AnyFunction, finish, type Instance, instantiate } from "../scripts/rebuild";
import { threadHooks } from "../thread/hooks";
import { Extra } from "./format";
import { type CallChecks, checkedAfterCalls, guardProperty } from "./guards";
import { classNumbered, isNumbered, registerClass, variablesOf } from "./identity";
import type { Member } from "./members";

/** What this needs of the Decoder that it works for. */
interface Decoder {
  readonly callChecks: CallChecks | undefined;
  readonly isCapturing: boolean;
  value(): unknown;
  readonly variable: Subject;
  captured(variable: Subject, depth: number, assign: (value: unknown) => void): unknown;
  member(subjectFor: (key: string) => Subject): Member;
}

interface Met {
  readonly fn: AnyFunction;
  /** What the program gets. */
  readonly seen: AnyFunction;
  readonly closure: Closure;
  /** The captured variable that led to it, if one did. */
  readonly outer: Subject | undefined;
  /** Undefined for a class that has come home, whose variables are the originals. */
  readonly instance: Instance | undefined;
}

function assign(closure: Closure, into: Instance | undefined, index: number, value: unknown): void {
  into?.[0](index, value);
  closure.values[index] = linkTo(value as object) ?? settledOf(value as object) ?? value;
}

export class FunctionDecoder {
  private readonly met: Met[] = [];

  constructor(private readonly decoder: Decoder) {}

  again(number: number): AnyFunction {
    return this.met[number].seen;
  }

  closure(at: number): AnyFunction {
    const code = readJson<Code>(at);
    const number = this.decoder.value() as number;
    const version = this.decoder.value() as string;
    const parent = this.decoder.value() as AnyFunction | undefined;
    const inheritsStatics = this.decoder.value();
    const closure = new Closure(at, [], true, undefined);
    let fn = number > 0 ? classNumbered(number, version) : threadHooks.originals?.find(number);
    const instance = fn === undefined ? instantiate(at) : variablesOf(fn);
    code.variables.forEach(({ early }, index) => {
      if (early) assign(closure, instance, index, this.decoder.value());
    });
    if (fn === undefined) {
      fn = finish(instance as Instance, code);
      if (parent !== undefined) Object.setPrototypeOf(fn.prototype, parent.prototype);
      if (inheritsStatics) Object.setPrototypeOf(fn, parent as object);
      if (number > 0) registerClass(fn, number, { instance: instance as Instance, version });
    }
    const { decoder } = this;
    const checks = !decoder.isCapturing && number <= 0 && decoder.callChecks;
    const seen = checks ? checkedAfterCalls(fn, checks) : fn;
    const outer = decoder.isCapturing ? decoder.variable : undefined;
    this.met.push({ fn, seen, closure, instance, outer });
    return seen;
  }

  finish(): void {
    for (const { fn, closure, instance, outer } of this.met) {
      const code = readJson<Code>(closure.code);
      code.variables.forEach(({ name, depth, early }, index) => {
        const set = (value: unknown): void => assign(closure, instance, index, value);
        if (!early) set(this.decoder.captured(subjectIn(code, name, outer), depth, set));
      });
      this.extras(instance && fn, code, outer);
      if (instance === undefined) continue;
      rememberClosure(fn, closure);
      // Only a function that is given to the goroutine, and is not a class, is the goroutine's own.
      if (outer !== undefined || isNumbered(fn)) Object.preventExtensions(fn);
    }
  }

  private extras(fn: AnyFunction | undefined, code: Code, outer: Subject | undefined): void {
    const { decoder } = this;
    const subjectFor = (key: string): Subject => subjectIn(code, `${code.name}.${key}`, outer);
    for (let left = decoder.value() as number; left > 0; left--) {
      const [key, flags, property] = decoder.member(subjectFor);
      if (fn === undefined) continue;
      if (flags & Extra.OnPrototype) Object.defineProperty(fn.prototype, key, property);
      else if (flags & Extra.Accessor) Object.defineProperty(fn, key, property);
      else guardProperty(fn, key, property, subjectIn(code, code.name, outer));
    }
  }
}
