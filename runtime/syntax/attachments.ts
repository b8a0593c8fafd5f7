// The compile step attaches to a function a reader of the variables that it captures:
//
//   attach("gort:scope", (y) => work(x, y), () => [work, x])
//
// That survives a minifier, as the reader's own text says what the variables are called by then. The parser
// takes these calls out of its trees, so that no analysis is changed by them.

import type { AnyNode, Program } from "acorn";

export const ATTACH = "$gortAttach";
export const ATTACHED = "gort:scope";
/** Stands for the `this` that an arrow captures, and is as long. */
export const THIS = "$his";
/** Stands for the class that a copied class extends. */
export const BASE_CLASS = "$gortBase";

const calls = new WeakMap<Program, { start: number; end: number }[]>();

function isMark(node: AnyNode | undefined): boolean {
  if (node?.type === "TemplateLiteral") return node.quasis[0].value.raw === ATTACHED;
  return node?.type === "Literal" && node.value === ATTACHED;
}

export function hideAttachments(program: Program): void {
  const found: { start: number; end: number }[] = [];
  const holders: object[] = [program];
  for (const holder of holders) {
    for (const [key, value] of Object.entries(holder)) {
      if (typeof value !== "object" || value === null || key === "loc") continue;
      let node = value as AnyNode;
      if (node.type === "CallExpression" && isMark(node.arguments[0])) {
        const [mark, fn] = node.arguments;
        found.push({ start: node.start, end: mark.start });
        // A declaration's is a statement of its own.
        node = fn.type === "Identifier" ? { ...fn, type: "Literal", value: 0 } : fn;
        Reflect.set(holder, key, node);
      }
      holders.push(node);
    }
  }
  calls.set(program, found);
}

/** Each from the start of the callee to the first argument. */
export function attachmentsIn(program: Program): readonly { start: number; end: number }[] {
  return calls.get(program) ?? [];
}

/** A property of the global object under gort/register. */
export const IS_REGISTERED: unique symbol = Symbol.for("gort: register");
