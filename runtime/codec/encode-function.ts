// Writes functions into a message. What they capture is written after the value itself, from a
// list, so that functions may refer to each other in any order.

import { types } from "node:util";
import { adviceFor, capturedWrite, importedWrite } from "../closures/advice";
import type { Closure, Description } from "../closures/closure";
import { describe } from "../closures/describe";
import { Kept, keptOf } from "../closures/sent-once";
import { type Subject, subjectIn } from "../closures/subject";
import { Narrowed } from "../closures/used-members";
import { type Code, Link } from "../code";
import { Refusal } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { readJson } from "../memory/texts";
import type { AnyFunction } from "../scripts/rebuild";
import { BASE_CLASS, THIS } from "../syntax/attachments";
import { Change } from "../syntax/mended-lines";
import { threadHooks } from "../thread/hooks";
import { Extra, Token } from "./format";
import { bare } from "./guards";
import { codecHooks } from "./hooks";
import { isNumbered, numberOfClass } from "./identity";
import { writeKept } from "./kept-values";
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
  wroteKept(value: object): boolean;
}

interface Met {
  readonly fn: AnyFunction;
  readonly closure: Closure;
  readonly extras: readonly Member[];
  /** Whether it came only as the class of an instance, and so may never be called. */
  readonly carried: boolean;
  /** The captured variable that led to it, if one did. */
  readonly outer: Subject | undefined;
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

/** Refuses at the call the writes that nothing could catch as they happen. */
function refuseWrite(
  { site, values }: Closure,
  index: number,
  name: string,
  subject: Subject,
): void {
  const isOwn = subject.name === name;
  if (site?.assigned.includes(name))
    throw capturedWrite(subject, isOwn ? "assigns to" : "could change a library's state in");
  const value = values[index];
  const isCopiedData = ArrayBuffer.isView(value) && !types.isSharedArrayBuffer(value.buffer);
  const isUnguarded = isCopiedData || typeof value === "function";
  if (site?.written.includes(name) && isUnguarded && keptOf(value) === undefined)
    throw capturedWrite(subject, "writes into", isCopiedData ? Change.Bytes : Change.Value);
}

/** Names the variable that a refusal came out of, unless an inner one of the user's has been named. */
function blame(
  error: unknown,
  root: string,
  subject: Subject | undefined,
  isOwn: boolean,
): unknown {
  if (!(error instanceof Refusal) || error.root !== undefined) return error;
  const what = `holds a library's state that cannot be copied (something in it ${error.what})`;
  const refusal = isOwn ? error : new Refusal(what, "Make it on the thread that uses it.");
  refusal.root = isOwn || subject === undefined ? root : `the captured variable ${subject.name}`;
  refusal.advice =
    subject === undefined || refusal.isEnough ? "" : adviceFor(subject, refusal.remedy);
  return refusal;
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
  /** Whether it holds a constant that a thread which loads the constant's module has apart. */
  hasConstants = false;
  /** Whether every thread runs the function once, so that it may change that thread's modules. */
  isSetUp = false;
  /** Whether the message is the source of a value that each thread gets once. */
  isSentOnce = false;
  private met: Met[] = [];
  private numbers: Map<object, number> | undefined = undefined;
  private carried = false;
  private subject: Subject | undefined = undefined;

  constructor(private readonly encoder: Encoder) {}

  reset(): void {
    this.changing = this.hasConstants = this.isSetUp = this.isSentOnce = false;
    if (this.numbers === undefined) return;
    this.met = [];
    this.numbers = this.subject = undefined;
    this.carried = false;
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
    const fn = bare(given);
    this.numbers ??= new Map();
    const number = this.numbers.get(fn);
    if (handle !== undefined) out.handle(handle.ref, handle.view);
    else if (number !== undefined) out.put(Token.FunctionAgain, number);
    else if (!this.encoder.wroteKept(fn)) {
      const description = known ?? describe(fn);
      if (description instanceof Link) this.link(description);
      else this.closure(fn, description, isClass);
    }
  }

  private link(given: Link): void {
    const [link, isSettled] = codecHooks.sendingLink?.(given, this.isSentOnce) ?? [given, true];
    this.encoder.out.put(Token.Link, link.at);
    this.changing ||= !isSettled;
  }

  kept(kept: Kept): void {
    writeKept(this.encoder.out, kept);
    this.hasConstants ||= kept.isConstant;
  }

  private closure(fn: AnyFunction, closure: Closure, isClass: boolean): void {
    const { encoder } = this;
    const code = readJson<Code>(closure.code);
    const isConstructor = closure.site?.isConstructor && fn.prototype !== undefined;
    encoder.out.put(Token.Closure, closure.code);
    if (closure.site?.decoratedBy.length)
      codecHooks.sendingDecorated?.(code, closure.site.decoratedBy);
    const extras = extrasOf(fn, code);
    const number =
      isClass || isConstructor || isNumbered(fn)
        ? numberOfClass(fn)
        : (threadHooks.originals?.numberOf(fn, closure) ?? 0);
    encoder.out.number(number);
    encoder.out.string(number <= 0 ? "" : versionOf(closure, extras));
    const parent = parentOf(fn, code);
    encoder.value(parent);
    encoder.value(Object.getPrototypeOf(fn) === parent);
    this.variables(closure, true, this.subject);
    this.numbers?.set(fn, this.met.length);
    this.met.push({ fn, closure, extras, carried: this.carried, outer: this.subject });
    this.changing ||= !closure.stable;
  }

  private variables(closure: Closure, early: boolean, outer: Subject | undefined): void {
    const code = readJson<Code>(closure.code);
    code.variables.forEach(({ name, early: isEarly }, index) => {
      if (isEarly !== early) return;
      const subject = subjectIn(code, name, outer);
      this.subject = subject;
      try {
        if (!this.carried && !early) refuseWrite(closure, index, name, subject);
        if (!this.carried && !this.isSetUp && closure.site?.writtenImports.includes(name))
          throw importedWrite(subject);
        this.capture(closure.values[index]);
      } catch (error) {
        const root =
          name === BASE_CLASS
            ? `the base class of ${code.name}`
            : `the captured variable ${name === THIS ? "this" : name}`;
        throw blame(error, root, subject, subject !== outer);
      }
    });
    this.subject = outer;
  }

  private capture(value: unknown): void {
    if (value instanceof Link) this.link(value);
    else if (value instanceof Kept) this.kept(value);
    else this.encoder.value(value instanceof Narrowed ? value.read() : value);
  }

  private extras(extras: readonly Member[], code: Code, outer: Subject | undefined): void {
    this.encoder.out.number(extras.length);
    for (const member of extras) {
      const [key, flags] = member;
      try {
        this.encoder.writeMember(member);
      } catch (error) {
        const home = flags & Extra.OnPrototype ? `${code.name}.prototype` : code.name;
        throw blame(error, `${home}.${String(key)}`, outer, subjectIn(code, "", outer) !== outer);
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
    for (const { closure, extras, carried, outer } of this.met) {
      this.carried = carried;
      this.variables(closure, false, outer);
      this.extras(extras, readJson<Code>(closure.code), outer);
    }
    this.changing ||= this.encoder.objectCount > 0;
  }
}
