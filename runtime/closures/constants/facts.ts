// The strings and numbers that an object holds, each by the path to it. Where a value went into an object that
// was made again, the original's fact at the same path tells what went into that. It runs none of their code.

import { types } from "node:util";
import { attempt } from "../../errors";
import { handleInfoOf } from "../../memory/handles";
import { inspectFunction, privateFieldsOf, valueIn } from "../../v8/inspector";

export type Facts = Record<string, string>;

const MOST_MEMBERS = 1500;
const MOST_KEYS = 200;
const MOST_INSPECTIONS = 8;
const LONGEST = 4000;
/** A shorter text counts only as a whole word, since it turns up in others by chance. */
const TELLING_LENGTH = 8;

/** For a string, a number, a date or some bytes. */
export function spell(value: unknown): string | undefined {
  if (["string", "number", "bigint"].includes(typeof value)) return String(value);
  if (types.isDate(value)) return attempt(() => Date.prototype.toISOString.call(value));
  const isShort = types.isUint8Array(value) && value.length <= LONGEST / 2;
  return isShort ? Buffer.from(value).toString("hex") : undefined;
}

/** The value of the same kind as `like` that is spelled so, if there is one. */
export function unspell(text: string, like: unknown): unknown {
  const value = attempt(() => {
    if (typeof like === "string") return text;
    if (typeof like === "number") return Number(text);
    if (typeof like === "bigint") return BigInt(text);
    if (types.isDate(like)) return new Date(text);
    const bytes = Buffer.from(text, "hex");
    return Buffer.isBuffer(like) ? bytes : new Uint8Array(bytes);
  });
  return spell(value) === text ? value : undefined;
}

function openMembersOf(object: object): [string, unknown][] {
  if (types.isMap(object) || types.isSet(object))
    return object.size > MOST_KEYS ? [] : [...object.values()].map((each, at) => [`${at}`, each]);
  const keys = Array.isArray(object) && object.length > MOST_KEYS ? [] : Reflect.ownKeys(object);
  const members = keys
    .slice(0, MOST_KEYS)
    .filter((key) => typeof object !== "function" || !/^(length|name|prototype)$/.test(String(key)))
    .map((key): [string, unknown] => [
      String(key),
      Reflect.getOwnPropertyDescriptor(object, key)?.value,
    ]);
  // A logger's child inherits from its parent.
  const parent = Object.getPrototypeOf(object);
  return parent && !Object.hasOwn(parent, "constructor") ? [...members, ["^", parent]] : members;
}

/** The variables that a function's text names, or an instance's private fields. Undefined if it can have none. */
function hiddenMembersOf(object: object): [string, unknown][] | undefined {
  const type = typeof object === "function" ? object : Object.getPrototypeOf(object)?.constructor;
  const textOf = (fn: object): string => Function.prototype.toString.call(fn);
  if (type !== object) {
    let isPrivate = false;
    for (let each = type; typeof each === "function"; each = Object.getPrototypeOf(each))
      isPrivate ||= textOf(each).includes("#");
    return isPrivate ? privateFieldsOf(object) : undefined;
  }
  const scopes = inspectFunction(object)?.scopes;
  return (
    scopes &&
    [...new Set(textOf(object).match(/[\w$]+/g))]
      .map((name): [string, unknown] => [`(${name})`, valueIn(scopes, name)])
      .filter(([, value]) => value !== undefined)
  );
}

/** The nearest ones, up to a bound. */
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
    for (const [key, value] of [
      ...(attempt(() => openMembersOf(object)) ?? []),
      ...(hidden ?? []),
    ]) {
      members++;
      const text = spell(value);
      if (text !== undefined && text.length <= LONGEST) facts[`${path}/${key}`] = text;
      else if (Object(value) === value && !paths.has(value as object))
        paths.set(value as object, `${path}/${key}`);
    }
  }
  return facts;
}

/** Finds any of the texts, the longest first. Splitting by it puts them at the odd indexes. */
function finderOf(texts: readonly string[]): RegExp {
  const choices = texts
    .toSorted((a, b) => b.length - a.length)
    .map((text) => {
      const literal = text.replace(/[\\^$.*+?()[\]{}|]/g, "\\$&");
      return text.length < TELLING_LENGTH ? `(?<![A-Za-z\\d])${literal}(?![A-Za-z\\d])` : literal;
    });
  return new RegExp(`(${choices.join("|")})`);
}

/** What `original` has in place of each odd piece. Undefined unless it has all of the even ones. */
function aligned(pieces: readonly string[], original: string): string[] | undefined {
  if (!original.startsWith(pieces[0])) return undefined;
  const found: string[] = [];
  let at = pieces[0].length;
  for (let index = 1; index < pieces.length; index += 2) {
    const [own, next] = [pieces[index], pieces[index + 1]];
    const isLast = index + 2 === pieces.length;
    const likely = isLast ? original.length - next.length : at + own.length;
    const end = isLast || original.startsWith(next, likely) ? likely : original.indexOf(next, at);
    if (end < at || !original.startsWith(next, end)) return undefined;
    found.push(original.slice(at, end));
    at = end + next.length;
  }
  return found;
}

/** For each of the texts that `own` holds: all that `original` has in its places. */
export function counterparts(
  texts: readonly string[],
  own: Facts,
  original: Facts,
): Map<string, Set<string>> {
  const all = new Map<string, Set<string>>();
  const search = (wanted: readonly string[], pairs: readonly string[][]): void => {
    const finder = finderOf(wanted);
    for (const [fact, counterpart] of pairs) {
      const pieces = fact.split(finder);
      const found = pieces.length > 1 ? aligned(pieces, counterpart) : undefined;
      found?.forEach((other, index) => {
        const text = pieces[2 * index + 1];
        if (all.get(text)?.has(other)) return;
        all.set(text, (all.get(text) ?? new Set<string>()).add(other));
        // One value may have been built from another.
        const inner = wanted.filter((each) => each !== text && text.includes(each));
        if (inner.length > 0) search(inner, [[text, other]]);
      });
    }
  };
  const paths = Object.keys(own).filter((path) => path in original);
  search(
    texts,
    paths.map((path) => [own[path], original[path]]),
  );
  return all;
}
