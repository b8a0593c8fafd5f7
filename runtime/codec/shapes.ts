// A shape is a list of keys that many objects have. It is shared once, and then an object's message
// needs only its address and the values. One that keeps coming gets code of its own to write and to read
// it, in which V8 sees one kind of object. The keys are that code's arguments, and never part of its text.

import { readJson, storeJson } from "../memory/texts";

/** Objects that are used as dictionaries must not fill the heap with shapes that never recur. */
const MOST_NODES = 16_384;
const MOST_KEYS = 64;
const LONGEST_KEY = 64;
const SIGHTINGS = 3;
/** Compiling costs as much as copying this many objects without it. Without compiling: 1,000 records take 1.3x. */
const USES_TO_COMPILE = 100;

/** `step` names the key that is being written, should that be refused. */
interface Sink {
  value(value: unknown): void;
  step(error: unknown, key: string): unknown;
}

/** `add` numbers a new object. */
interface Stream {
  value(): unknown;
  add(object: object): void;
}

export type Write = (sink: Sink, object: object) => void;
export type Read = new (stream: Stream) => object;

let mayCompile = true;
let compiledCount = 0;

/** Undefined where code generation is forbidden. `body` gets the names of the keys. */
function compile<T>(keys: readonly string[], body: (names: string[]) => string): T | undefined {
  const names = keys.map((_, index) => `k${index}`);
  try {
    // With equal text, V8 would give two shapes one function.
    return mayCompile
      ? new Function(...names, `"use strict";return ${body(names)}//${compiledCount++}`)(...keys)
      : undefined;
  } catch (error) {
    if ((error as Error).name !== "EvalError") throw error;
    mayCompile = false;
    return undefined;
  }
}

export class Shape {
  /** 0 until it has been seen often enough. */
  at = 0;
  uses = 0;
  write: Write | undefined = undefined;
  lastKey: string | undefined = undefined;
  last: Shape | undefined = undefined;
  children: Map<string, Shape> | undefined = undefined;
}

const root = new Shape();
const NONE = new Shape();
let nodeCount = 0;

function childOf(node: Shape, key: string): Shape | undefined {
  let child = node.children?.get(key);
  if (child === undefined) {
    if (nodeCount === MOST_NODES || key.length > LONGEST_KEY || key === "__proto__") return child;
    nodeCount++;
    child = new Shape();
    node.children ??= new Map();
    node.children.set(key, child);
  }
  node.lastKey = key;
  node.last = child;
  return child;
}

function noteUse(shape: Shape, keys: readonly string[]): void {
  if (++shape.uses >= SIGHTINGS) shape.at ||= storeJson(keys);
  if (shape.uses < USES_TO_COMPILE) return;
  shape.write = compile(keys, (names) => {
    const steps = names.map((name) => `key=${name};sink.value(object[${name}]);`);
    return `(sink,object)=>{let key;try{${steps.join("")}}catch(error){throw sink.step(error,key)}}`;
  });
}

/** The shape with these keys. Its address is 0 if it is not worth one. */
export function shapeOf(keys: readonly string[]): Shape {
  if (keys.length > MOST_KEYS) return NONE;
  let node: Shape | undefined = root;
  for (let index = 0; index < keys.length; index++) {
    node = node.lastKey === keys[index] ? node.last : childOf(node, keys[index]);
    if (node === undefined) return NONE;
  }
  if (node.uses < USES_TO_COMPILE) noteUse(node, keys);
  return node;
}

/** Whether assigning the key to an object with this prototype does no more than make a property. */
function isPlainAssignment(prototype: object | null, key: string): boolean {
  if (prototype === null) return true;
  const property = Reflect.getOwnPropertyDescriptor(prototype, key);
  return property === undefined
    ? isPlainAssignment(Object.getPrototypeOf(prototype), key)
    : property.writable === true;
}

/** The receiving side of a shape, for objects with one prototype. */
export class Reader {
  private uses = 0;
  private read: Read | undefined = undefined;

  constructor(
    readonly at: number,
    readonly keys: readonly string[],
    private readonly prototype: object,
  ) {}

  /** Counts a use. Gives the constructor that reads such an object, if there is one by now. */
  compiled(): Read | undefined {
    if (this.uses < USES_TO_COMPILE && ++this.uses === USES_TO_COMPILE) {
      const { keys, prototype } = this;
      if (!keys.every((key) => isPlainAssignment(prototype, key))) return undefined;
      const assignments = (names: string[]): string =>
        names.map((name) => `this[${name}]=stream.value();`).join("");
      this.read = compile(
        keys,
        (names) => `function(stream){stream.add(this);${assignments(names)}}`,
      );
      if (this.read !== undefined) this.read.prototype = prototype;
    }
    return this.read;
  }
}

/** The readers for one prototype. */
export class Readers {
  private readonly all = new Map<number, Reader>();
  private last: Reader | undefined = undefined;

  constructor(readonly prototype: object) {}

  of(at: number): Reader {
    if (this.last?.at === at) return this.last;
    this.last = this.all.get(at);
    if (this.last === undefined) {
      this.last = new Reader(at, readJson<string[]>(at), this.prototype);
      this.all.set(at, this.last);
    }
    return this.last;
  }
}

export const PLAIN_READERS: Readers = new Readers(Object.prototype);
const readersByPrototype = new WeakMap<object, Readers>();

export function readersFor(prototype: object): Readers {
  if (!readersByPrototype.has(prototype)) readersByPrototype.set(prototype, new Readers(prototype));
  return readersByPrototype.get(prototype) as Readers;
}
