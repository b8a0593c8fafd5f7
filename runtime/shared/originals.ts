// GORT_LOST_WRITE. A plain object that is stored in a shared variable is copied, but the value of
// `s.list ??= []` is still the original, and a change to that reaches no other thread. So the original is looked
// at again once the code that stored it has awaited or ended. Reads, and stores of anything else, pay nothing.
//
// Storing an object and going on to change it is also how a program takes a snapshot. So a change is reported
// only if the source shows that the assignment's value is used.

import { findSourceMap } from "node:module";
import { sep } from "node:path";
import { cached } from "../cached";
import { snapshotOf } from "../codec/contents";
import { wrongResult } from "../errors";
import { framesAbove } from "../frames";
import { rebuiltSourceAt } from "../scripts/rebuild";
import { placeAt } from "../scripts/stacks";
import { isInPackage, pathOf } from "../syntax/files";
import { type Node, nodesAround } from "../syntax/parse";
import { sourceFileAt, treeOf } from "../syntax/source-file";
import type { Tree } from "../syntax/tree";
import type { Survey } from "./survey";

interface Watch {
  /** Of the store. */
  readonly frame: NodeJS.CallSite;
  readonly isSame: () => boolean;
}

/** gort's own, and the store's. */
const MOST_FRAMES = 6;
/** A watch costs more than its store. After this many of a kind, only each power of two has one. */
const FIRST_STORES = 8;
/** Dictionaries must not fill `stores`. */
const MOST_KINDS = 2000;

const DONE = Promise.resolve();
const watches = new WeakMap<object, Watch>();
const stores = new Map<string, number>();
/** The trees of rebuilt functions, by their sources. */
const rebuilt = new Map<string, Tree | undefined>();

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

function fileOf(frame: NodeJS.CallSite): string {
  return frame.getFileName() ?? frame.getScriptNameOrSourceURL() ?? "";
}

/** A frame's place in the tree of its source. There is no tree for a source that cannot be read. */
function positionOf(frame: NodeJS.CallSite): [Tree | undefined, number] {
  const source = rebuiltSourceAt(frame);
  if (source !== undefined)
    return [cached(rebuilt, source, () => treeOf(source, false)), frame.getPosition()];
  const file = fileOf(frame);
  const [line, column] = [frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1];
  const mapped = isInPackage(file) ? undefined : findSourceMap(file)?.findOrigin(line, column);
  const own = { fileName: file, lineNumber: line, columnNumber: column };
  // A bundle may be run where its sources are not.
  for (const { fileName, lineNumber, columnNumber } of [{ ...own, ...mapped }, own]) {
    const tree = sourceFileAt(pathOf(fileName) ?? fileName);
    if (tree !== undefined) return [tree, tree.startOfLine(lineNumber) + columnNumber - 1];
  }
  return [undefined, 0];
}

/** The text of the assignment that a frame is making, if its value is used. */
function usedAssignmentAt(frame: NodeJS.CallSite): string | undefined {
  const [tree, start] = positionOf(frame);
  const around = tree === undefined ? [] : nodesAround(tree.program, { start, end: start + 1 });
  const node = around.findLast((each) => each.type === "AssignmentExpression");
  if (tree === undefined || node === undefined || start >= node.right.start) return undefined;
  const isFresh = node.right.type !== "Identifier" && node.right.type !== "MemberExpression";
  return isValueUsed(node, tree, isFresh) ? tree.textOf(node.left) : undefined;
}

function look(held: WeakRef<object>): void {
  const original = held.deref();
  if (original === undefined) return;
  const watch = watches.get(original);
  watches.delete(original);
  if (watch === undefined || watch.isSame()) return;
  const target = usedAssignmentAt(watch.frame);
  if (target === undefined) return;
  const place = placeAt(watch.frame);
  throw wrongResult(
    "GORT_LOST_WRITE",
    `The object that is assigned to ${target} (${place}) was changed afterwards, but the shared value ` +
      `holds a copy, which does not have the change. Assign in a statement of its own, and then change ${target}.`,
  );
}

/** For an object that has just been copied into a slot. Storing it again ends its watch. */
export function watchOriginal(original: object, found: Survey, name: string): void {
  watches.delete(original);
  // An empty array is the likeliest to be added to, and must not be crowded out by a loop that stores others.
  const kind = Array.isArray(original) && original.length === 0 ? `${name} []` : name;
  const count = (stores.get(kind) ?? 0) + 1;
  if (count === 1 && stores.size === MOST_KINDS) return;
  stores.set(kind, count);
  if (count > FIRST_STORES && (count & (count - 1)) !== 0) return;
  const frame = framesAbove(watchOriginal, MOST_FRAMES).find(
    (each) => fileOf(each) !== "" && !fileOf(each).startsWith(__dirname + sep),
  );
  if (frame === undefined) return;
  watches.set(original, { frame, isSame: snapshotOf([...found.keys()]) });
  // It may hold handles whose memory a full heap needs before this code awaits.
  const held = new WeakRef(original);
  DONE.then(() => look(held));
}
