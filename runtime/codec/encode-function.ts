// Writes functions into a message. What they capture is written after the value itself, from a
// list, so that functions may refer to each other in any order.

import { types } from "node:util";
import { capturedWrite, Refusal } from "../errors";
import { Tag } from "../memory/cell";
import { bindingOf } from "../memory/handles";
import { readJson } from "../memory/texts";
import { type Code, Link } from "../ship/code";
import { type Closure, type Description, describe, Narrowed } from "../ship/describe";
import type { AnyFunction } from "../ship/rebuild";
import { BASE_CLASS } from "../ship/syntax";
import type { Encoder } from "./encode";
import { Extra, Token } from "./format";
import { unguard, unguardProperty } from "./guards";
import { isNumbered, numberOfClass } from "./identity";

interface Met {
  readonly fn: AnyFunction;
  readonly closure: Closure;
  /** Whether it came only as the class of an instance, and so may never be called. */
  readonly carried: boolean;
}

type Property = [key: string | symbol, flags: number, descriptor: PropertyDescriptor];

const INTRINSIC = new Set<unknown>(["length", "name", "prototype", "arguments", "caller"]);

/** What was added to a function or its prototype after it was defined: its text makes the rest. */
function extrasOf(fn: AnyFunction, code: Code): Property[] {
  const extras: Property[] = [];
  for (const [target, where] of [
    [fn, 0],
    [fn.prototype, Extra.OnPrototype],
  ]) {
    if (Object(target) !== target) continue;
    for (const key of Reflect.ownKeys(target)) {
      if (where === 0 ? INTRINSIC.has(key) : key === "constructor") continue;
      const property = unguardProperty(Reflect.getOwnPropertyDescriptor(target, key) ?? {});
      const isAccessor = !("value" in property);
      const isMember = isAccessor || typeof property.value === "function";
      if (code.form === "class" && isMember && !property.enumerable) continue;
      const flags =
        (property.enumerable ? Extra.Enumerable : 0) | (isAccessor ? Extra.Accessor : 0);
      extras.push([key, where | flags, property]);
    }
  }
  return extras;
}

/** The class that a constructor function inherits from by way of its prototype. */
function parentOf(fn: AnyFunction, code: Code): unknown {
  if (code.form !== "function" || Object(fn.prototype) !== fn.prototype) return undefined;
  const inherited = Object.getPrototypeOf(fn.prototype);
  const parent = inherited?.constructor;
  return typeof parent === "function" && parent !== Object && parent.prototype === inherited
    ? parent
    : undefined;
}

function refuseWrites({ site, values }: Closure): void {
  site?.captures.forEach(({ variable }, index) => {
    if (variable.assigned) throw capturedWrite(variable.name, "assigns to");
    const value = values[index];
    const isCopiedData = ArrayBuffer.isView(value) && !types.isSharedArrayBuffer(value.buffer);
    const isCopiedCode = typeof value === "function" && !(describe(value as never) instanceof Link);
    if (variable.setsProperty && (isCopiedData || isCopiedCode)) {
      throw capturedWrite(variable.name, "writes into");
    }
  });
}

export class FunctionEncoder {
  /** Whether the same functions might give another message next time. */
  changing = false;
  private met: Met[] = [];
  private numbers: Map<object, number> | undefined = undefined;
  private carried = false;

  constructor(private readonly encoder: Encoder) {}

  reset(): void {
    if (this.numbers === undefined) return;
    this.met = [];
    this.numbers = undefined;
    this.changing = this.carried = false;
  }

  classOfInstance(type: AnyFunction | null): void {
    const { carried } = this;
    this.carried = true;
    if (type === null) this.encoder.value(null);
    else this.value(type, undefined, true);
    this.carried = carried;
  }

  value(given: AnyFunction, known?: Description, isClass = false): void {
    const { out } = this.encoder;
    const binding = bindingOf(given);
    const fn = (unguard(given) as AnyFunction | undefined) ?? given;
    this.numbers ??= new Map();
    const number = this.numbers.get(fn);
    if (binding !== undefined) out.handle(binding.anchor, binding.view);
    else if (number !== undefined) out.put(Token.FunctionAgain, number);
    else {
      const description = known ?? describe(fn);
      if (description instanceof Link) out.put(Token.Link, description.at);
      else this.closure(fn, description, isClass);
    }
  }

  private closure(fn: AnyFunction, closure: Closure, isClass: boolean): void {
    const { encoder } = this;
    const code = readJson<Code>(closure.code);
    const isConstructor = closure.site?.syntax.isConstructor && fn.prototype !== undefined;
    encoder.out.put(Token.Closure, closure.code);
    encoder.out.number(isClass || isConstructor || isNumbered(fn) ? numberOfClass(fn) : 0);
    encoder.value(parentOf(fn, code));
    this.variables(closure, true);
    this.numbers?.set(fn, this.met.length);
    this.met.push({ fn, closure, carried: this.carried });
    this.changing ||= !closure.stable;
  }

  private variables(closure: Closure, early: boolean): void {
    const code = readJson<Code>(closure.code);
    code.variables.forEach((variable, index) => {
      if (variable.early !== early) return;
      const root =
        variable.name === BASE_CLASS
          ? `the base class of ${code.name}`
          : `the captured variable ${variable.name}`;
      this.capture(root, closure.values[index]);
    });
  }

  private capture(root: string, value: unknown): void {
    try {
      if (value instanceof Link) this.encoder.out.put(Token.Link, value.at);
      else if (value instanceof Narrowed) {
        const used = value.members.filter((key) => key in value.exports);
        const members = used.map((key) => [key, Reflect.get(value.exports, key)]);
        this.encoder.value(Object.fromEntries(members));
      } else this.encoder.value(value);
    } catch (error) {
      if (error instanceof Refusal) error.root ??= root;
      throw error;
    }
  }

  private extras(fn: AnyFunction, code: Code): void {
    const { encoder } = this;
    const extras = extrasOf(fn, code);
    encoder.out.number(extras.length);
    for (const [key, flags, { value, get, set }] of extras) {
      const root = `${code.name}${flags & Extra.OnPrototype ? ".prototype" : ""}.${String(key)}`;
      this.capture(root, key);
      encoder.out.put(Tag.Int, flags);
      for (const part of flags & Extra.Accessor ? [get, set] : [value]) this.capture(root, part);
      this.changing ||= !(flags & Extra.Accessor) && typeof value !== "function";
    }
  }

  /** Writes what the functions capture. Call it once, after the value. */
  finish(): void {
    if (this.met.length === 0) return;
    this.changing ||= this.encoder.objectCount > 0;
    this.encoder.forgetObjects();
    for (const { fn, closure, carried } of this.met) {
      this.carried = carried;
      if (!carried) refuseWrites(closure);
      this.variables(closure, false);
      this.extras(fn, readJson<Code>(closure.code));
    }
    this.changing ||= this.encoder.objectCount > 0;
  }
}
