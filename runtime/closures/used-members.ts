// Looks into a captured object, to see how much of it has to travel.

import { types } from "node:util";
import { attempt } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { keptOf } from "./sent-once";

/** Deep and wide enough for a module's `{ counters: { hits } }`, and quick for its tables. */
const SEARCH_DEPTH = 3;
const SEARCH_WIDTH = 200;

export function isShared(value: object): boolean {
  const memory = ArrayBuffer.isView(value) ? value.buffer : value;
  return handleInfoOf(value) !== undefined || types.isSharedArrayBuffer(memory);
}

/** Runs only the getters of the members that are `used`. */
function membersIn(value: object, used: readonly string[] | undefined): unknown[] {
  const keys = used ?? (Array.isArray(value) ? ["0"] : Object.keys(value).slice(0, SEARCH_WIDTH));
  return keys.map((key) =>
    attempt(() =>
      used ? Reflect.get(value, key) : Reflect.getOwnPropertyDescriptor(value, key)?.value,
    ),
  );
}

/** Whether an import is or holds a handle or shared memory, of which its module would make another. */
export function holdsShared(
  value: unknown,
  used?: readonly string[],
  depth = SEARCH_DEPTH,
): boolean {
  if (Object(value) !== value) return false;
  if (isShared(value as object)) return true;
  if (depth === 0 || typeof value === "function" || ArrayBuffer.isView(value)) return false;
  return membersIn(value as object, used).some((each) => holdsShared(each, undefined, depth - 1));
}

function needsItsObject(member: unknown): boolean {
  if (typeof member !== "function") return false;
  const text = Function.prototype.toString.call(member);
  return text.includes("this") || text.includes("super") || text.includes("[native code]");
}

/** A plain object of which a function uses only some properties, each by name. */
export class Narrowed {
  constructor(
    private readonly whole: object,
    private readonly names: readonly string[],
  ) {}

  /** An object with just those, or the whole where that could be told from it. */
  read(): object {
    const { whole } = this;
    const isNamespace = Reflect.get(whole, Symbol.toStringTag) === "Module";
    const isModule = isNamespace || "__esModule" in whole;
    const isComputed = (name: string): boolean =>
      !isModule && Reflect.getOwnPropertyDescriptor(whole, name)?.get !== undefined;
    const isPlain = [null, Object.prototype].includes(Object.getPrototypeOf(whole));
    if (!isPlain || keptOf(whole) !== undefined || this.names.some(isComputed)) return whole;
    const present = this.names.filter((name) => name in whole);
    const entries = present.map((name) => [name, Reflect.get(whole, name)]);
    if (!isNamespace && entries.some(([, member]) => needsItsObject(member))) return whole;
    return Object.fromEntries(entries);
  }
}
