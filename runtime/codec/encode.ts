// Turns data into a message's stream. Functions and binary data each have a file beside this one.

import { inspect, types } from "node:util";
import { isAnyKept, keptOf, Way } from "../closures/sent-once";
import { attempt, Refusal } from "../errors";
import { Tag } from "../memory/cell";
import { handleInfoOf, View } from "../memory/handles";
import type { AnyFunction } from "../scripts/rebuild";
import { fieldsNotSent } from "./derived";
import { writeArrayBuffer, writeView } from "./encode-binary";
import { FunctionEncoder } from "./encode-function";
import { Extra, MAX_DEPTH, Token } from "./format";
import { unguard } from "./guards";
import { codecHooks, type Moves } from "./hooks";
import {
  dataKeysOf,
  fieldsOf,
  gettersOf,
  hasBehaviour,
  hiddenMembersOf,
  lateMembersOf,
  type Member,
} from "./members";
import { sendOutOfBand } from "./out-of-band";
import { type Plan, planFor } from "./plans";
import { RECIPES } from "./rebuilt";
import { Repeats } from "./repeats";
import { shapeOf, type Write } from "./shapes";
import { Writer } from "./writer";

type Data = Record<string, unknown>;

/** Past this length, listing an array's keys costs more than asking `inspect` for the odd ones. */
const LONG_ARRAY = 256;
/** From this length, an array that begins with a number is tried as all numbers. Without it: doubles take 3x. */
const MANY_NUMBERS = 16;
const ONLY_ODD_KEYS = { maxArrayLength: 0, depth: 0, customInspect: false, maxStringLength: 0 };
const { isProxy } = types;
const classTravels = new WeakSet<object>();

function writerFor(keys: readonly string[], withKeys: boolean): Write {
  return (sink, object) => {
    let index = 0;
    try {
      for (; index < keys.length; index++) {
        if (withKeys) sink.value(keys[index]);
        sink.value((object as Data)[keys[index]]);
      }
    } catch (error) {
      throw sink.step(error, keys[index]);
    }
  };
}

export function tooDeep(): Refusal {
  return new Refusal(
    `is nested too deeply to copy (the limit is ${MAX_DEPTH} levels, or the stack that is left)`,
    "Flatten it, for example into an array of nodes that refer to each other by index.",
  );
}

function isDense(array: unknown[]): boolean {
  const { length } = array;
  if (length > 0 && !Array.prototype.includes.call(array, undefined)) {
    // Listing values makes no strings, as listing keys does.
    return length > LONG_ARRAY
      ? !inspect(array, ONLY_ODD_KEYS).includes(":")
      : Object.values(array).length === length;
  }
  const keys = Object.keys(array);
  return keys.length === length && (length === 0 || keys[length - 1] === String(length - 1));
}

export class Encoder {
  readonly out = new Writer();
  moves: Moves | undefined = undefined;
  /** The value that is being sent, where it is one. */
  root: unknown = undefined;
  readonly functions: FunctionEncoder = new FunctionEncoder(this);
  /** For a thrown error: leave out what cannot travel, rather than hide the error. */
  lenient = false;
  /** Set for the second part of the message, where objects keep all their behaviour. */
  capturing = false;
  /** The kept value whose own copy this message is. */
  keptRoot: unknown = undefined;
  private readonly repeats = new Repeats();
  /** The numbers of the classes of its ordinary instances, by their prototypes. */
  private classes: Map<object, number> | undefined = undefined;
  private depth = 0;

  reset(): void {
    this.out.reset();
    this.functions.reset();
    this.forgetObjects();
    this.depth = 0;
    this.moves?.reset();
    this.keptRoot = this.root = undefined;
    this.lenient = this.capturing = false;
  }

  get objectCount(): number {
    return this.repeats.count;
  }

  forgetObjects(): void {
    this.repeats.clear();
    this.classes = undefined;
  }

  /** Begins an array whose elements the caller writes. */
  beginList(length: number): void {
    this.isRepeat([]);
    this.out.put(Token.Array, length);
  }

  value(value: unknown): void {
    if (typeof value === "number") this.out.number(value);
    else if (typeof value === "string") this.out.string(value);
    else if (typeof value === "object") {
      if (value === null) this.out.put(Tag.Null, 0);
      else this.object(value);
    } else if (typeof value === "boolean") this.out.put(value ? Tag.True : Tag.False, 0);
    else if (value === undefined) this.out.put(Tag.Undefined, 0);
    else if (typeof value === "function") this.functions.value(value as AnyFunction);
    else if (typeof value === "symbol") this.symbol(value);
    else {
      this.out.put(Token.BigInt, (value as bigint) < 0n ? 1 : 0);
      this.out.string((value as bigint).toString(16).replace("-", ""));
    }
  }

  private symbol(value: symbol): void {
    const registered = Symbol.keyFor(value);
    const name = registered ?? value.description?.slice("Symbol.".length) ?? "";
    if (registered === undefined && Reflect.get(Symbol, name) !== value) {
      throw new Refusal(`is ${String(value)}, which is unique`, "Use Symbol.for(), or a string.");
    }
    this.out.put(Token.Symbol, registered === undefined ? 0 : 1);
    this.out.string(name);
  }

  /** Writes a reference and returns true if the object was met before. Otherwise numbers it. */
  private isRepeat(value: object): boolean {
    const found = this.repeats.find(value);
    if (found >= 0) this.out.put(Token.Again, found);
    return found >= 0;
  }

  /** Returns whether the value is one that each thread gets once, and has been written as such. */
  wroteKept(value: object): boolean {
    const kept = keptOf(value);
    if (kept === undefined || value === this.keptRoot) return false;
    // Whoever returns or sends its own scratch buffer means the bytes.
    const isSent = this.root !== undefined && !this.capturing;
    if (isSent && kept.way === Way.Make && ArrayBuffer.isView(value)) return false;
    // Frozen values may hold each other in a circle, so one inside another is part of its copy.
    if (this.keptRoot !== undefined && kept.way === Way.Frozen) return false;
    this.functions.kept(kept);
    return true;
  }

  private object(given: object): void {
    if (this.depth === 0) codecHooks.writingRoot?.(given);
    if (isAnyKept && this.wroteKept(given)) return;
    const value = isProxy(given) ? unguard(given) : given;
    if (value === undefined) {
      this.proxy(given);
      return;
    }
    const prototype = Object.getPrototypeOf(value);
    const isArray = prototype === Array.prototype && Array.isArray(value);
    const isPlain = prototype === Object.prototype;
    if ((isPlain || isArray) && this.isRepeat(value)) return;
    if (++this.depth > MAX_DEPTH) throw tooDeep();
    if (isArray) this.array(value);
    else if (!isPlain) this.other(value, prototype);
    else if (this.capturing && hasBehaviour(value)) this.instance(value, Object);
    else this.begin(Object.keys(value))(this, value);
    this.depth--;
  }

  /** Adds a step to the path of a refusal on its way out. */
  step(error: unknown, key: string | number): unknown {
    if (!(error instanceof Refusal) || error.root !== undefined) return error;
    const isName = typeof key === "string" && /^[A-Za-z_$][\w$]*$/.test(key);
    error.path.push(isName ? `.${key}` : `[${JSON.stringify(key)}]`);
    return error;
  }

  /** A shared array is the only kind that travels. */
  private proxy(value: object): void {
    const handle = handleInfoOf(value);
    if (handle === undefined) throw new Refusal("is a Proxy", "Send the object that it wraps.");
    this.out.handle(handle.ref, handle.view);
  }

  /** Writes an object's token, and gives what writes the rest. So each level takes few frames of the stack. */
  private begin(keys: readonly string[]): Write {
    const { at, write } = shapeOf(keys);
    this.out.put(at === 0 ? Token.Object : Token.Shaped, at);
    if (at === 0) this.out.number(keys.length);
    return write ?? writerFor(keys, at === 0);
  }

  /** As `begin`, for an instance. Undefined if it has more than keys and values. */
  private ordinary(value: object, prototype: object, type: AnyFunction): Write | undefined {
    const keys = Object.keys(value);
    if (
      Object.getOwnPropertyNames(value).length !== keys.length ||
      Object.getOwnPropertySymbols(value).length > 0
    )
      return undefined;
    this.classes ??= new Map();
    const number = this.classes.get(prototype);
    this.out.put(Token.Ordinary, number ?? this.classes.size);
    if (number === undefined) {
      this.classes.set(prototype, this.classes.size);
      this.functions.classOfInstance(type);
    }
    return this.begin(keys);
  }

  member(step: string | number, value: unknown): void {
    try {
      this.value(value);
    } catch (error) {
      throw this.step(error, step);
    }
  }

  private array(value: unknown[]): void {
    const { length } = value;
    if (!isDense(value)) {
      this.out.put(Token.KeyedArray, 0);
      this.out.number(length);
      const keys = Object.keys(value);
      this.out.number(keys.length);
      writerFor(keys, true)(this, value);
      return;
    }
    if (length >= MANY_NUMBERS && typeof value[0] === "number" && this.out.numbers(value)) return;
    this.out.put(Token.Array, length);
    let index = 0;
    try {
      for (; index < length; index++) this.value(value[index]);
    } catch (error) {
      throw this.step(error, index);
    }
  }

  private other(value: object, prototype: object | null): void {
    const handle = handleInfoOf(value);
    if (handle?.isDerived === false) {
      this.out.handle(handle.ref, handle.view);
      return;
    }
    try {
      this.planned(value, prototype);
    } catch (error) {
      throw handle === undefined ? error : fieldsNotSent(value, error);
    }
  }

  private planned(value: object, prototype: object | null): void {
    const plan = planFor(prototype, value);
    if (plan.route === "outOfBand") this.outOfBand(value);
    else if (typeof plan.route === "number") {
      if (!this.isRepeat(value)) this.rebuilt(value, plan, plan.route);
    } else if (plan.isLoose && this.capturing && !plan.refusal && !plan.builtIn) {
      this.inheriting(value, prototype as object);
    } else if (this.isRepeat(value)) return;
    else if (plan.builtIn !== undefined) this.error(value as Error, plan);
    else if (plan.refusal !== undefined) throw plan.refusal();
    else if (plan.type === undefined) this.body(value, []);
    else {
      const isOrdinary = plan.isOrdinary && !this.capturing;
      const write =
        isOrdinary && this.ordinary(value, prototype as object, plan.type as AnyFunction);
      if (write) write(this, value);
      else this.instance(value, plan.type);
    }
  }

  /** An error, with as much of its class and fields as can travel. */
  private error(value: Error, plan: Plan): void {
    const { out, lenient } = this;
    const keepsClass = !lenient || this.canTravel(plan.type, true);
    const type = (keepsClass ? plan.type : plan.builtIn) as AnyFunction;
    const keys = Object.getOwnPropertyNames(value);
    // What the copy would not inherit, or would read from a private field, it gets as its own.
    const inherited =
      type.prototype === Object.getPrototypeOf(value) ? [] : ["name", "message", "code"];
    if (plan.refusal !== undefined) inherited.push(...gettersOf(value));
    for (const key of inherited) if (key in value && !keys.includes(key)) keys.push(key);
    const fields = keys
      .map((key): [string, unknown] => [key, attempt(() => Reflect.get(value, key))])
      .filter(([, field]) => !lenient || field instanceof Error || this.canTravel(field, false));
    const late = lateMembersOf(type).filter(([, , { value, get, set }]) =>
      this.canTravel([value, get, set], false),
    );
    out.put(Token.Instance, late.length);
    this.functions.classOfInstance(type);
    out.put(Token.Error, fields.length);
    for (const [key, field] of fields) {
      out.string(key);
      this.value(Object.prototype.propertyIsEnumerable.call(value, key));
      this.member(key, field);
    }
    this.members(late);
  }

  /** A built-in object that is made again, and then given its own fields and its class. */
  private rebuilt(value: object, { type, refusal }: Plan, recipe: number): void {
    // A thrown error goes without its private members, as any other does.
    if (refusal !== undefined && !this.lenient) throw refusal();
    const fields = Object.getPrototypeOf(value) === null ? [] : fieldsOf(value);
    const kept = fields.filter(
      ([, , field]) => !this.lenient || this.canTravel(field.value, false),
    );
    this.out.put(Token.Instance, kept.length);
    if (type && !refusal) this.functions.classOfInstance(type);
    else this.value(undefined);
    this.out.put(Token.Rebuilt, recipe);
    this.out.string(JSON.stringify(RECIPES[recipe].parts(value as never)));
    this.members(kept);
  }

  /** An object whose prototype is an object like any other, which is numbered before it. */
  private inheriting(value: object, prototype: object): void {
    this.out.put(Token.Inheriting, 0);
    this.member("__proto__", prototype);
    if (!this.isRepeat(value)) this.instance(value, Object);
  }

  private instance(value: object, type: object | null): void {
    const hidden = hiddenMembersOf(value, this.capturing);
    this.out.put(Token.Instance, hidden.length);
    this.functions.classOfInstance(type as AnyFunction | null);
    this.body(value, hidden);
    this.members(hidden);
  }

  private members(all: readonly Member[]): void {
    for (const member of all) {
      try {
        this.writeMember(member);
      } catch (error) {
        throw this.step(error, String(member[0]));
      }
    }
  }

  writeMember([key, flags, { value, get, set }]: Member): void {
    this.value(key);
    this.out.put(Tag.Int, flags);
    for (const part of flags & Extra.Accessor ? [get, set] : [value]) this.value(part);
  }

  private outOfBand(value: object): void {
    try {
      this.out.handle(sendOutOfBand(value), View.OutOfBand);
    } catch (error) {
      if ((error as Error).name !== "DataCloneError") throw error;
      const name = value.constructor.name;
      throw new Refusal(`is a ${name} that Node cannot share`, "Make it inside the goroutine.");
    }
  }

  /** An object apart from its class. */
  private body(value: object, hidden: readonly Member[]): void {
    const { out } = this;
    const handle = handleInfoOf(value);
    if (handle !== undefined) out.handle(handle.ref, handle.view);
    else if (ArrayBuffer.isView(value)) writeView(this, value);
    else if (Array.isArray(value)) this.array(value);
    else if (types.isMap(value)) {
      const entries = [...Map.prototype.entries.call(value)];
      out.put(Token.Map, entries.length);
      entries.forEach(([key, entry], index) => {
        this.member(`key ${index}`, key);
        this.member(typeof key === "string" ? key : index, entry);
      });
    } else if (types.isSet(value)) {
      const members = [...Set.prototype.values.call(value)];
      out.put(Token.Set, members.length);
      for (const [index, member] of members.entries()) this.member(index, member);
    } else if (types.isDate(value)) {
      out.put(Token.Date, 0);
      out.number(Date.prototype.getTime.call(value));
    } else if (types.isRegExp(value)) {
      out.put(Token.RegExp, 0);
      out.string(value.source);
      out.string(value.flags);
    } else if (types.isArrayBuffer(value)) writeArrayBuffer(this, value);
    else if (types.isBoxedPrimitive(value)) {
      out.put(Token.Boxed, 0);
      this.value(value.valueOf());
    } else this.begin(dataKeysOf(value, hidden))(this, value);
  }

  /** Whether this could be sent alone. */
  private canTravel(value: unknown, asClass: boolean): boolean {
    if (Object(value) !== value && typeof value !== "symbol") return true;
    if (asClass && classTravels.has(value as object)) return true;
    const trial = new Encoder();
    try {
      if (asClass) trial.functions.classOfInstance(value as AnyFunction);
      else trial.value(value);
      trial.functions.finish();
      if (asClass) classTravels.add(value as object);
      return true;
    } catch {
      return false;
    }
  }
}
