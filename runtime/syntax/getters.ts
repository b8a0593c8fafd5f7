// Compilers, bundlers and test runners export a variable through a getter that only reads it.

import { attempt } from "../errors";
import { parseFunction } from "./function";
import { childrenOf, isFunctionLiteral, type Node } from "./parse";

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
  let node: Node | undefined = attempt(() => parseFunction(text).program);
  while (node !== undefined && !isFunctionLiteral(node)) node = childrenOf(node).at(-1);
  return node?.params.length === 0 && !node.async && !node.generator ? node.body : undefined;
}

export function isPlainGetter(get: () => unknown): boolean {
  const text = Function.prototype.toString.call(get);
  if (text.length > LONGEST_TEXT) return false;
  if (!answers.has(text)) answers.set(text, onlyReads(bodyOf(text)));
  return answers.get(text) as boolean;
}
