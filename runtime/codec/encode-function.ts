// Writes functions into a message. What they capture is written after the value itself, from a
// list, so that functions may refer to each other in any order.

import { types } from "node:util";
import { capturedWrite, Refusal } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { readJson } from "../memory/texts";
import { type Code, Link } from "../ship/code";
import { type Closure, type Description, describe } from "../ship/describe";
import { Narrowed } from "../ship/narrowed";
import type { AnyFunction } from "../ship/rebuild";
import { BASE_CLASS } from "../ship/syntax";
import { Extra, Token } from "./format";
import { unguard } from "./guards";
import { isNumbered, numberOfClass } from "./identity";
import { extrasOf, type Member } from "./members";
import type { Writer } from "./writer";

/** What this needs of the Encoder that it works for. */
interface Encoder {
  readonly out: Writer;
  readonly objectCount: number;
  capturing: boolean;
  value(value: unknown): void;
  writeMember(member: Member): void;
  forgetObjects(): void;
}

interface Met {
  readonly fn: AnyFunction;
  readonly closure: Closure;
  readonly extras: readonly Member[];
  /** Whether it came only as the class of an instance, and so may never be called. */
  readonly carried: boolean;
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

/** A class may have methods that the goroutine never calls, so its writes are refused as they happen. */
function refuseWrites({ site, values }: Closure): void {
  if (site === undefined || site.syntax.form === "class") return;
  site.captures.forEach(({ variable }, index) => {
    if (variable.assigned) throw capturedWrite(variable.name, "assigns to");
    const value = values[index];
    const isCopiedData = ArrayBuffer.isView(value) && !types.isSharedArrayBuffer(value.buffer);
    if (variable.setsProperty && (isCopiedData || typeof value === "function")) {
      throw capturedWrite(variable.name, "writes into");
    }
  });
}

/** Changes whenever a primitive that the class captures does, or it gains a property. */
function versionOf({ values }: Closure, extras: readonly Member[]): string {
  const show = (value: unknown): string =>
    Object(value) === value ? "" : typeof value + String(value);
  const parts = [
    ...values.map(show),
    ...extras.map(([key, , { value }]) => String(key) + show(value)),
  ];
  return JSON.stringify(parts);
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
    const handle = handleInfoOf(given);
    const fn = (unguard(given) as AnyFunction | undefined) ?? given;
    this.numbers ??= new Map();
    const number = this.numbers.get(fn);
    if (handle !== undefined) out.handle(handle.ref, handle.view);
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
    const extras = extrasOf(fn, code);
    const number = isClass || isConstructor || isNumbered(fn) ? numberOfClass(fn) : 0;
    encoder.out.number(number);
    encoder.out.string(number === 0 ? "" : versionOf(closure, extras));
    const parent = parentOf(fn, code);
    encoder.value(parent);
    encoder.value(Object.getPrototypeOf(fn) === parent);
    this.variables(closure, true);
    this.numbers?.set(fn, this.met.length);
    this.met.push({ fn, closure, extras, carried: this.carried });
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
      else this.encoder.value(value instanceof Narrowed ? value.read() : value);
    } catch (error) {
      if (error instanceof Refusal) error.root ??= root;
      throw error;
    }
  }

  private extras(extras: readonly Member[], { name }: Code): void {
    this.encoder.out.number(extras.length);
    for (const member of extras) {
      const [key, flags] = member;
      try {
        this.encoder.writeMember(member);
      } catch (error) {
        const home = flags & Extra.OnPrototype ? `${name}.prototype` : name;
        if (error instanceof Refusal) error.root ??= `${home}.${String(key)}`;
        throw error;
      }
      this.changing ||= (flags & Extra.Enumerable) !== 0;
    }
  }

  /** The functions in the message. */
  all(): AnyFunction[] {
    return this.met.map(({ fn }) => fn);
  }

  /** Writes what the functions capture. Call it once, after the value. */
  finish(): void {
    if (this.met.length === 0) return;
    this.changing ||= this.encoder.objectCount > 0;
    this.encoder.forgetObjects();
    this.encoder.capturing = true;
    for (const { closure, extras, carried } of this.met) {
      this.carried = carried;
      if (!carried) refuseWrites(closure);
      this.variables(closure, false);
      this.extras(extras, readJson<Code>(closure.code));
    }
    this.changing ||= this.encoder.objectCount > 0;
  }
}
