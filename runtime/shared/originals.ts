// GORT_LOST_WRITE. A plain object that is stored in a shared variable is copied, but the value of
// `s.list ??= []` is still the original, and a change to that reaches no other thread. So originals are
// remembered for a moment, and looked at again between jobs. Reads, and stores of anything else, pay nothing.
//
// Storing an object and going on to change it is also how a program takes a snapshot. A change is reported
// only where that is not likely: the changed part was empty when it was stored, or the source shows that the
// assignment's value is used. Storing the original again ends its watch.

import { attempt } from "../ship/modules";
import { userStack } from "../ship/stacks";
import { pathOf } from "../syntax/files";
import type { Node } from "../syntax/parse";
import { sourceFileAt } from "../syntax/source-file";
import type { Tree } from "../syntax/tree";
import { setTimeout } from "../thread/clock";
import { warn } from "../thread/warnings";
import type { Survey } from "./survey";

interface Watch {
  readonly name: string;
  /** The stack frame of the store, if it has one of the program's. */
  readonly frame: string | undefined;
  readonly parts: readonly (readonly [part: object, members: unknown[]])[];
}

/** A period ends this long after its last watch began. These bound its memory and its work. */
const PERIOD_MS = 1000;
const MOST_WATCHES = 64;
const MOST_MEMBERS = 20_000;
const MOST_COMPARED = 200_000;
/** After this many stores under one name, only those whose count is a power of two are watched. */
const FIRST_STORES = 8;

const DONE = Promise.resolve();
const watches = new WeakMap<object, Watch>();

class Period {
  /** Weak, as an original may hold handles whose memory a full heap needs. */
  readonly originals: WeakRef<object>[] = [];
  readonly stores = new Map<string, number>();
  readonly timer = setTimeout(endPeriod, PERIOD_MS).unref();
  members = 0;
  compared = 0;
}

let period: Period | undefined;

function membersOf(part: object): unknown[] {
  return Array.isArray(part) ? [...part] : Object.entries(part).flat();
}

function isSame(part: object, before: readonly unknown[]): boolean {
  if (Array.isArray(part) && part.length !== before.length) return false;
  const after = membersOf(part);
  return after.length === before.length && after.every((each, at) => Object.is(each, before[at]));
}

function isValueUsed(node: Node, tree: Tree, isFresh: boolean): boolean {
  const parent = tree.parents.get(node);
  switch (parent?.type) {
    case "LogicalExpression":
    case "ConditionalExpression":
    case "SequenceExpression":
      return isValueUsed(parent, tree, isFresh);
    case "ArrowFunctionExpression":
      // A body without braces is often written only for its effect.
      return isFresh;
    case "ExpressionStatement":
    case "ForStatement":
    case "UnaryExpression":
      return false;
    default:
      return true;
  }
}

function usesAssignmentAt(file: string, line: number): boolean {
  const tree = sourceFileAt(pathOf(file) ?? file);
  if (tree === undefined) return false;
  return [...tree.parents.keys()].some(
    (node) =>
      node.type === "AssignmentExpression" &&
      node.left.type === "MemberExpression" &&
      tree.lineOf(node.start) <= line &&
      line <= tree.lineOf(node.right.start) &&
      isValueUsed(node, tree, !["Identifier", "MemberExpression"].includes(node.right.type)),
  );
}

function report({ name, frame }: Watch, wasEmpty: boolean): void {
  const [, file, line] = /^at (?:async )?(?:.*? \()?(.+):(\d+):\d+\)?$/.exec(frame ?? "") ?? [];
  if (!wasEmpty && !(file !== undefined && usesAssignmentAt(file, Number(line)))) return;
  const place = file === undefined ? undefined : `${pathOf(file) ?? file}:${line}`;
  warn(
    "GORT_LOST_WRITE",
    place ?? name,
    `An object was stored in a shared value${place ? ` at ${place}` : ""}, as ${name}, and then changed. ` +
      "The shared value holds a copy, which does not have the change. Read the copy back and change " +
      "that, as in `s.list ??= []; s.list.push(1)`, or store shared([]) or shared({ ... }).",
  );
}

function look(originals: readonly WeakRef<object>[]): void {
  for (const each of originals) {
    const original = each.deref();
    const watch = original && watches.get(original);
    const changed = watch?.parts.filter(([part, before]) => !isSame(part, before));
    if (!original || !watch || !changed?.length) continue;
    watches.delete(original);
    report(
      watch,
      changed.some(([, before]) => before.length === 0),
    );
  }
}

function endPeriod(): void {
  const { originals } = period as Period;
  period = undefined;
  look(originals);
}

/** For the end of a goroutine, or of the program. Throws under GORT_STRICT. */
export function checkOriginals(): void {
  if (period === undefined || period.compared > MOST_COMPARED) return;
  period.compared += period.members;
  look(period.originals);
}

/** For an object that has just been copied into a slot. */
export function watchOriginal(original: object, found: Survey, name: string): void {
  period ??= new Period();
  watches.delete(original);
  if (period.originals.length === MOST_WATCHES) return;
  const count = (period.stores.get(name) ?? 0) + 1;
  period.stores.set(name, count);
  if (count > FIRST_STORES && (count & (count - 1)) !== 0) return;
  let { members } = period;
  for (const part of found.keys()) {
    members += 1 + (Array.isArray(part) ? part : Object.keys(part)).length;
    if (members > MOST_MEMBERS) return;
  }
  const parts = [...found.keys()].map((part) => [part, membersOf(part)] as const);
  watches.set(original, { name, frame: attempt(() => userStack()[0]), parts });
  const held = new WeakRef(original);
  period.members = members;
  period.originals.push(held);
  period.timer.refresh();
  DONE.then(() => look([held]));
}
