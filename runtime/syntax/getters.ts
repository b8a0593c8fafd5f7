// Compilers, bundlers and test runners export a variable through a getter that only reads it.

import { cached } from "../cached";
import { attempt } from "../errors";
import { parseFunction } from "./function";
import type { Node } from "./parse";
import { isFunction } from "./tree";

/** No such getter is longer, and a longer text is not worth parsing. */
const LONGEST_TEXT = 400;

/** By text. */
const answers = new Map<string, boolean>();

/** Whether it gives a variable, or a property that is reached from one, and does nothing else. */
function onlyReads(node: Node | null | undefined): boolean {
  switch (node?.type) {
    case "Identifier":
    case "Literal":
      return true;
    case "MemberExpression":
      return onlyReads(node.object) && onlyReads(node.property);
    case "ReturnStatement":
      return onlyReads(node.argument);
    case "BlockStatement":
      return node.body.every(onlyReads);
    case "TryStatement":
      return onlyReads(node.block) && onlyReads(node.handler?.body) && !node.finalizer;
    default:
      return false;
  }
}

function bodyOf(text: string): Node | undefined {
  const fn = attempt(() => [...parseFunction(text).tree.parents.keys()].find(isFunction));
  if (fn === undefined || !("params" in fn)) return undefined;
  return fn.params.length === 0 && !fn.async && !fn.generator ? fn.body : undefined;
}

export function isPlainGetter(get: () => unknown): boolean {
  const text = Function.prototype.toString.call(get);
  return text.length <= LONGEST_TEXT && cached(answers, text, () => onlyReads(bodyOf(text)));
}
