// Checks that a constant which a thread has made again agrees with the main thread's. Its initialiser may compute a
// value that differs each time, such as an id. So the thread notes each value that a call hands on, finds where that
// ended up in its own object, and requires the original to hold the same in that place.

import { types } from "node:util";
import type { Label } from "../../code";
import { attempt, GortError } from "../../errors";
import { handleInfoOf } from "../../memory/handles";
import { inspectFunction, privateFieldsOf, valueIn } from "../../v8/inspector";
import { adviceFor } from "../advice";

/** The strings and numbers that an object holds, each by the path to it. */
type Facts = Record<string, string>;

/** What the sender says of the constant. */
export interface Original {
  readonly name: string;
  readonly label: Label;
  readonly facts: Facts;
}

const MOST_MEMBERS = 1500;
const MOST_KEYS = 200;
const MOST_INSPECTIONS = 8;
const LONGEST = 4000;

/** For a string, a number, a date or some bytes. */
function spell(value: unknown): string | undefined {
  if (["string", "number", "bigint"].includes(typeof value)) return String(value);
  if (types.isDate(value)) return attempt(() => Date.prototype.toISOString.call(value));
  return types.isUint8Array(value) ? Buffer.from(value.subarray(0, 64)).toString("hex") : undefined;
}

function openMembersOf(object: object): [string, unknown][] {
  if (types.isMap(object) || types.isSet(object))
    return object.size > MOST_KEYS ? [] : [...object.values()].map((each, at) => [`${at}`, each]);
  const keys = Array.isArray(object) && object.length > MOST_KEYS ? [] : Reflect.ownKeys(object);
  return keys
    .slice(0, MOST_KEYS)
    .filter((key) => typeof object !== "function" || !/^(length|name|prototype)$/.test(String(key)))
    .map((key) => [String(key), Reflect.getOwnPropertyDescriptor(object, key)?.value]);
}

/** The variables that a function's text names, or an instance's private fields. Undefined if it can have none. */
function hiddenMembersOf(object: object): [string, unknown][] | undefined {
  if (typeof object !== "function") return privateFieldsOf(object);
  const text = Function.prototype.toString.call(object);
  const scopes = inspectFunction(object)?.scopes ?? [];
  return [...new Set(text.match(/[\w$]+/g))].map((name) => [`(${name})`, valueIn(scopes, name)]);
}

/** The nearest ones, up to a bound. It runs none of the object's code. */
export function factsOf(root: unknown): Facts {
  const facts: Facts = {};
  const paths = new Map<object, string>(Object(root) === root ? [[root as object, ""]] : []);
  let [members, inspections] = [0, 0];
  for (const [object, path] of paths) {
    if (members > MOST_MEMBERS) break;
    const isOpaque = types.isProxy(object) || ArrayBuffer.isView(object) || handleInfoOf(object);
    if (isOpaque || object === globalThis || object === process) continue;
    const hidden =
      inspections < MOST_INSPECTIONS ? attempt(() => hiddenMembersOf(object)) : undefined;
    if (hidden !== undefined) inspections++;
    for (const [key, value] of (attempt(() => openMembersOf(object)) ?? []).concat(hidden ?? [])) {
      if (value !== undefined) members++;
      const text = spell(value);
      if (text !== undefined && text.length <= LONGEST) facts[`${path}/${key}`] = text;
      else if (Object(value) === value && !paths.has(value as object))
        paths.set(value as object, `${path}/${key}`);
    }
  }
  return facts;
}

/** One run of an initialiser, whose text calls `note` and `check`. */
export class Agreement {
  private readonly notes: { shown: string; texts: string[]; mustBeFound: boolean }[] = [];

  /** `sent` is an Original as JSON, which most threads have no need to parse. */
  constructor(private readonly sent: string) {}

  note(shown: string, value: unknown): unknown {
    const text = spell(value);
    const isData = Array.isArray(value) || Object(value).constructor === Object;
    const texts = text === undefined ? Object.values(factsOf(isData && value)) : [text];
    if (texts.length > 0) this.notes.push({ shown, texts, mustBeFound: text !== undefined });
    return value;
  }

  check(made: unknown): unknown {
    if (this.notes.length === 0) return made;
    const { name, label, facts }: Original = JSON.parse(this.sent);
    const own = Object.entries(factsOf(made));
    for (const { shown, texts, mustBeFound } of this.notes) {
      const places = own.filter(([, fact]) => texts.some((text) => fact.includes(text)));
      const isSame = places.every(([path, fact]) => facts[path] === fact);
      if (isSame && (places.length > 0 || !mustBeFound)) continue;
      throw new GortError(
        "ERR_NOT_SENDABLE",
        `Cannot make "${name}" again on another thread: ${shown} may give another value there.` +
          adviceFor(
            { name, label, varying: shown },
            "Compute that first, and put the rest in perThread(() => ...).",
          ),
      );
    }
    return made;
  }
}
