// Reads a message. Reading changes nothing in it, so it can be read again, and by several threads.

import { capturedWrite } from "../closures/advice";
import type { ConstantWatch } from "../closures/constants/changes";
import type { Subject } from "../closures/subject";
import { bytes, words } from "../memory/atomics";
import { Cell, payloadOf, Tag, tagOf } from "../memory/cell";
import { loadLink } from "../modules/load";
import type { AnyFunction } from "../scripts/rebuild";
import { isReaderName } from "../syntax/uses";
import { copyOut } from "./bytes";
import { readCell, readDoubles, readIntegers, readShortString } from "./decode-cells";
import { FunctionDecoder } from "./decode-function";
import { isHandleTag, orOriginal, readDerived } from "./derived";
import { Extra, Message, streamOf, Token, VIEWS } from "./format";
import {
  bare,
  type CallChecks,
  define,
  guardObject,
  guardProperty,
  refuseMethods,
  type Watch,
  watchBytes,
  watchEntries,
} from "./guards";
import { codecHooks } from "./hooks";
import { constantsBehind, type Mention, readKept, setLater } from "./kept-values";
import type { Member } from "./members";
import { RECIPES } from "./rebuilt";
import { PLAIN_READERS, type Readers, readersFor } from "./shapes";

type Data = Record<string, unknown>;
type ViewClass = new (buffer: ArrayBufferLike, offset: number, length: number) => object;

/** The `open` of what is not captured, where nothing is guarded at any depth. */
const OWNED = 1 << 28;
const NO_SUBJECT: Subject = { name: "", label: undefined };
/** Thrown to start again with every captured object guarded. */
export const GUARD_ALL = Symbol("guard all");

export class Decoder {
  /** Captured binary data that the code could change. */
  watches: Watch[] | undefined = undefined;
  /** The constants that a library made, which the code could change. */
  constants: ConstantWatch[] | undefined = undefined;
  /** The captured variable that is being read. */
  variable: Subject = NO_SUBJECT;
  /** How many more levels need no guard, as the code only looks into them. */
  private open = OWNED;
  private at = 0;
  /** The string that Cuts are taken from, and how much of it has been. */
  private block = "";
  private cut = 0;
  private classes: Readers[] | undefined = undefined;
  private objects: unknown[] = [];
  /** For each captured object, the `open` that it was made with. */
  private openness: number[] | undefined = undefined;
  private sealed: object[] | undefined = undefined;
  private functions: FunctionDecoder | undefined = undefined;

  constructor(
    private readonly message: number,
    private readonly mayWait: boolean,
    private readonly guardAll: boolean,
    /** Set if each function of the message is to make checks after its calls. */
    readonly callChecks: CallChecks | undefined,
  ) {}

  read(): unknown {
    this.at = streamOf(this.message);
    const value = this.value();
    if (this.functions !== undefined) {
      this.objects = [];
      this.openness = [];
      this.sealed = [];
      this.functions.finish();
      // These have no proxy, so a new property is refused by the language itself.
      for (const target of this.sealed) Object.preventExtensions(target);
    }
    return value;
  }

  /** `assign` is for a value that does not exist yet. It is called when it does. */
  captured(variable: Subject, depth: number, assign?: (value: unknown) => void): unknown {
    this.variable = variable;
    this.open = this.guardAll ? 0 : depth;
    if (assign === undefined || tagOf(this.at) !== Token.Kept) return this.value();
    this.at += Cell.Words;
    const mention = this.mention(payloadOf(this.at - Cell.Words));
    return setLater(mention, assign) ? undefined : this.kept(mention);
  }

  private kept(mention: Mention): unknown {
    const value = readKept(mention, this.mayWait);
    const constants = constantsBehind(mention.id);
    if (constants.length > 0)
      this.constants = [...new Set([...(this.constants ?? []), ...constants])];
    return value;
  }

  private mention(at: number): Mention {
    const [id, way] = [this.value() as string, this.value() as number];
    return { at, id, way, born: { file: this.value() as string, line: this.value() as number } };
  }

  value(): unknown {
    const cell = this.at;
    const tag = tagOf(cell);
    this.at += Cell.Words;
    if (tag === Tag.Int) return payloadOf(cell);
    if (tag > Token.ShortString || tag < Tag.Last) return readCell(cell);
    const payload = payloadOf(cell);
    if (tag === Token.Cut) {
      this.cut += payload;
      return this.block.slice(this.cut - payload, this.cut);
    }
    if (tag === Token.Shaped) return this.shaped(payload, PLAIN_READERS);
    return tag === Token.Array ? this.array([], payload) : this.other(tag, payload);
  }

  /** Apart from `value`, which is then small enough for V8 to inline. */
  private other(tag: Token, payload: number): unknown {
    if (tag === Token.ShortString) return this.shortString(payload);
    if (tag === Token.Ordinary) return this.ordinary(payload);
    if (tag === Token.Object) return this.fill({}, undefined);
    return this.rare(tag, payload, undefined);
  }

  add(object: object): void {
    this.objects.push(object);
  }

  private shaped(at: number, readers: Readers): unknown {
    const reader = readers.of(at);
    const Read = this.openness === undefined ? reader.compiled() : undefined;
    if (Read !== undefined) return new Read(this);
    const value = this.fill({}, reader.keys) as object;
    return readers === PLAIN_READERS ? value : Object.setPrototypeOf(value, readers.prototype);
  }

  private ordinary(number: number): unknown {
    this.classes ??= [];
    this.classes[number] ??= readersFor((this.value() as AnyFunction).prototype);
    const readers = this.classes[number];
    if (tagOf(this.at) !== Token.Shaped)
      return Object.setPrototypeOf(this.value(), readers.prototype);
    this.at += Cell.Words;
    return this.shaped(payloadOf(this.at - Cell.Words), readers);
  }

  private numbers(length: number): number[] {
    const read = this.value() === 1 ? readIntegers : readDoubles;
    this.at += length * Cell.Words;
    return read((this.at >> 1) - length, length);
  }

  private shortString(length: number): string {
    const first = this.at;
    this.at += ((length + 3) >> 2) * Cell.Words;
    return readShortString(first, length);
  }

  /** Reads an offset, and returns the index in `bytes` that it stands for. */
  private attached(): number {
    const start = this.message + words[this.message + Message.BytesOffset];
    return (start + (this.value() as number)) * 4;
  }

  /** Numbers a new object, and returns what the program is to see of it. */
  private made(target: object, proxied = true): unknown {
    const { openness } = this;
    const seen =
      openness && proxied && this.open <= 0 ? guardObject(target, this.variable) : target;
    openness?.push(Math.max(0, this.open));
    this.objects.push(seen);
    return seen;
  }

  /** As `made`, for an object whose state lies behind the methods of a built-in prototype. */
  private madeWithSlots<T extends object>(target: T): T {
    const { variable } = this;
    const refusal = (name: string): Error =>
      capturedWrite(variable, `uses "${name}" to change an object in`);
    if (this.isCapturing) refuseMethods(target, Object.getPrototypeOf(target), refusal);
    return this.madeBare(target) as T;
  }

  /** As `made`, for an object whose methods would not work through a proxy. */
  private madeBare(target: object): unknown {
    this.sealed?.push(target);
    return this.made(target, false);
  }

  private watch(data: Uint8Array, always = false): void {
    if (this.openness === undefined || (this.open > 0 && !always)) return;
    this.addWatch(watchBytes(data, this.variable));
  }

  /** Reads a plain object's values, or with no `keys` its properties. */
  private fill(target: Data, keys: readonly string[] | undefined): unknown {
    const seen = this.made(target);
    this.open--;
    if (keys === undefined) this.properties(target);
    else for (let index = 0; index < keys.length; index++) target[keys[index]] = this.value();
    // A call of `x.map()` was taken for an array's, which only reads.
    if (++this.open > 0 && this.openness && Object.keys(target).some(isReaderName)) {
      throw GUARD_ALL;
    }
    return seen;
  }

  private properties(target: object): void {
    for (let left = this.value() as number; left > 0; left--) {
      const key = this.value() as string;
      if (key in target) define(target, key, this.value());
      else (target as Data)[key] = this.value();
    }
  }

  private array(target: unknown[], length: number): unknown {
    const seen = this.made(target);
    this.open--;
    for (let index = 0; index < length; index++) target[index] = this.value();
    this.open++;
    return seen;
  }

  private again(number: number): unknown {
    // The object was left open for one use, and now has another that could change it.
    if (this.openness && this.openness[number] > Math.max(0, this.open)) throw GUARD_ALL;
    return this.objects[number];
  }

  private rare(tag: Token, payload: number, prototype: object | null | undefined): unknown {
    switch (tag) {
      case Token.Block:
        this.block = this.value() as string;
        this.cut = 0;
        return this.value();
      case Token.Moved:
        return this.made(
          withPrototype(codecHooks.takeMoved?.(payload) as ArrayBuffer, prototype),
          false,
        );
      case Token.Numbers:
        return this.made(withPrototype(this.numbers(payload), prototype));
      case Token.NarrowString: {
        const start = this.attached();
        return bytes.toString("latin1", start, start + payload);
      }
      case Token.WideString: {
        const start = this.attached();
        return bytes.toString("utf16le", start, start + payload * 2);
      }
      case Token.BigInt:
        return BigInt(`0x${this.value()}`) * (payload === 1 ? -1n : 1n);
      case Token.Symbol: {
        const name = this.value() as string;
        return payload === 1 ? Symbol.for(name) : Reflect.get(Symbol, name);
      }
      case Token.Again:
        return this.again(payload);
      case Token.Link:
        codecHooks.readingLink?.(payload);
        return loadLink(payload, this.mayWait);
      case Token.Kept:
        return this.kept(this.mention(payload));
      case Token.Closure:
      case Token.FunctionAgain:
        this.functions ??= new FunctionDecoder(this);
        return tag === Token.Closure
          ? this.functions.closure(payload)
          : this.functions.again(payload);
      case Token.Instance:
        return this.instance(payload);
      case Token.Inheriting: {
        const { open } = this;
        this.open = 0;
        const [inherited, value] = [this.value() as object, this.value() as object];
        this.open = open;
        Object.setPrototypeOf(bare(value), inherited);
        return value;
      }
      case Token.ArrayBuffer:
      case Token.Buffer:
      case Token.View:
      case Token.Serialized:
        return withPrototype(this.binary(tag, payload), prototype);
      default: {
        // Methods and accessors may change anything that they reach, so all below them is guarded. A plain Map or Set has
        // only the language's own. A Map counts as two levels, since a loop reaches each value through a pair.
        const { open } = this;
        const isPlain = prototype === undefined && (tag === Token.Map || tag === Token.Set);
        if (this.isCapturing) this.open = isPlain ? open - (tag === Token.Map ? 2 : 1) : 0;
        const value = this.container(tag, payload) as object;
        // Objects are filled first and given their class after, so that no setter of it runs.
        if (prototype !== undefined) Object.setPrototypeOf(bare(value), prototype);
        this.open = open;
        return value;
      }
    }
  }

  private instance(memberCount: number): unknown {
    // It is undefined where the body has the right class already.
    const type = this.value() as AnyFunction | null | undefined;
    const [cell, { open }] = [this.at, this];
    this.at += Cell.Words;
    const [number, isHandle] = [this.objects.length, isHandleTag(tagOf(cell))];
    const value = (
      isHandle
        ? this.madeBare(readDerived(cell, type as AnyFunction))
        : this.rare(tagOf(cell), payloadOf(cell), type === null ? null : type?.prototype)
    ) as object;
    const target = bare(value);
    const isBare = this.isCapturing && target === value;
    if (this.isCapturing) this.open = 0;
    for (let left = memberCount; left > 0; left--) {
      const [key, flags, property] = this.member();
      if (flags & Extra.OnPrototype) {
        if (!Object.hasOwn(type?.prototype, key))
          Object.defineProperty(type?.prototype, key, property);
      } else if (isBare && "value" in property) {
        guardProperty(target, key, property, this.variable);
      } else Object.defineProperty(target, key, property);
    }
    this.open = open;
    if (isBare && (target instanceof Map || target instanceof Set)) {
      // A subclass reaches the real methods through `super`.
      this.addWatch(watchEntries(target, this.variable));
    }
    if (!isHandle || this.isCapturing) return value;
    this.objects[number] = orOriginal(value);
    return this.objects[number];
  }

  /** Whether the second part of the message is being read. */
  get isCapturing(): boolean {
    return this.openness !== undefined;
  }

  /** `subjectFor` makes the member a captured variable of its own. */
  member(subjectFor?: (key: string) => Subject): Member {
    const [key, flags] = [this.value() as string | symbol, this.value() as number];
    const first =
      subjectFor === undefined ? this.value() : this.captured(subjectFor(String(key)), 0);
    const common = { enumerable: (flags & Extra.Enumerable) !== 0, configurable: true };
    const own =
      flags & Extra.Accessor ? { get: first, set: this.value() } : { value: first, writable: true };
    return [key, flags, { ...common, ...own } as PropertyDescriptor];
  }

  private addWatch(watch: Watch): void {
    this.watches ??= [];
    this.watches.push(watch);
  }

  private container(tag: Token, payload: number): unknown {
    switch (tag) {
      case Token.Shaped:
        return this.fill({}, PLAIN_READERS.of(payload).keys);
      case Token.Array:
        return this.array([], payload);
      case Token.KeyedArray: {
        const array = Object.assign([], { length: this.value() });
        const seen = this.made(array);
        this.properties(array);
        return seen;
      }
      case Token.Map: {
        const map = this.madeWithSlots(new Map());
        for (let left = payload; left > 0; left--)
          Map.prototype.set.call(map, this.value(), this.value());
        return map;
      }
      case Token.Set: {
        const set = this.madeWithSlots(new Set());
        for (let left = payload; left > 0; left--) Set.prototype.add.call(set, this.value());
        return set;
      }
      case Token.Date:
        return this.madeWithSlots(new Date(this.value() as number));
      case Token.Rebuilt:
        return this.madeWithSlots(
          RECIPES[payload].make(...(JSON.parse(this.value() as string) as never[])),
        );
      case Token.RegExp:
        return this.made(new RegExp(this.value() as string, this.value() as string), false);
      case Token.Boxed:
        return this.made(Object(this.value()), false);
      case Token.Error:
        return this.error(payload);
      default:
        return this.fill({}, undefined);
    }
  }

  private error(fieldCount: number): unknown {
    // These words keep Node from showing this line as the source of an uncaught error.
    const error: Partial<Error> = new Error("node-do-not-add-exception-line");
    delete error.stack;
    delete error.message;
    const seen = this.made(error);
    for (let left = fieldCount; left > 0; left--) {
      const [key, enumerable] = [this.value() as string, this.value() as boolean];
      define(error, key, this.value(), enumerable);
    }
    return seen;
  }

  private binary(tag: Token, payload: number): object {
    // A view is numbered before its buffer.
    const number = this.objects.length;
    this.made({}, false);
    const value = tag === Token.View ? this.view(payload) : this.buffer(tag);
    this.objects[number] = value;
    return value;
  }

  private view(kind: number): object {
    // A view can change its buffer, so the buffer is no deeper than the view.
    const buffer = this.value() as ArrayBuffer;
    const [offset, length] = [this.value() as number, this.value() as number];
    const type = Reflect.get(globalThis, VIEWS[kind]) as ViewClass;
    return kind === 0 ? Buffer.from(buffer, offset, length) : new type(buffer, offset, length);
  }

  private buffer(tag: Token): object {
    const most = tag === Token.ArrayBuffer ? (this.value() as number | undefined) : undefined;
    const length = this.value() as number;
    let data: Uint8Array;
    if (most !== undefined) data = new Uint8Array(new ArrayBuffer(length, { maxByteLength: most }));
    else
      data =
        tag === Token.ArrayBuffer ? Buffer.allocUnsafeSlow(length) : Buffer.allocUnsafe(length);
    copyOut(this.attached(), data);
    if (tag === Token.Serialized) {
      const deserializer = new (require("node:v8") as typeof import("node:v8")).Deserializer(data);
      deserializer.readHeader();
      const view: ArrayBufferView = deserializer.readValue();
      this.watch(new Uint8Array(view.buffer));
      return view;
    }
    // Unlike any other array's, a Buffer's `slice` gives a way in.
    this.watch(data, tag === Token.Buffer);
    return tag === Token.Buffer ? data : data.buffer;
  }
}

function withPrototype(target: object, prototype: object | null | undefined): object {
  return prototype === undefined ? target : Object.setPrototypeOf(target, prototype);
}
