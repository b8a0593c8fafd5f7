// Says whether a function that travels may wait by polling. Its label carries the answer to the scheduler.

import type { Label } from "../code";
import { store } from "../memory/atomics";
import { Region } from "../memory/map";
import type { Script } from "../scripts/script";
import type { Span } from "../syntax/parse";
import { hasWaitingLoop } from "../syntax/polls";
import { treeOf } from "../syntax/source-file";

/** This word is 1 once any function has been sent that may poll. */
export const IS_POLLING_EXPECTED: number = Region.Polling;

/** A loop whose test compares nothing by size, and so is not one that counts. */
const OPEN_LOOP = /\bwhile\b|\bfor\s*\([^;)]*;[^<>;]*;/;

/** A quick look, which saves parsing a text that has no loop on one of gort's polls. */
function mayHaveWaitingLoop(text: string): boolean {
  return /\b(while|for)\b/.test(text) && /\b(try[A-Z]\w+|err|load|\w*[sS]wap)\)?\(/.test(text);
}

function pollsByItself(value: unknown): boolean {
  const text = typeof value === "function" ? Function.prototype.toString.call(value) : "";
  const tree = mayHaveWaitingLoop(text) ? treeOf(`(${text})`, false) : undefined;
  return tree !== undefined && hasWaitingLoop(tree);
}

/** For the function at `span`. `captured` is the values of its free variables, which may be imported functions. */
export function pollingOf(
  script: Script,
  span: Span,
  captured: readonly unknown[] = [],
): Pick<Label, "polls"> {
  if (script.isInPackage) return {};
  const { source } = script;
  const tree = OPEN_LOOP.test(source) || mayHaveWaitingLoop(source) ? script.tree : undefined;
  const polls = (tree !== undefined && hasWaitingLoop(tree, span)) || captured.some(pollsByItself);
  if (polls || source.includes("Atomics.load", span.start)) store(IS_POLLING_EXPECTED, 1);
  return polls ? { polls } : {};
}
