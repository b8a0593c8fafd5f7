// A loop in a plain function cannot give its thread to the event loop, so it would never see the input that it waits
// for. Such a function is copied as it is, and once more as a generator, which goroutines call in its place.
// These are the edits; ship/resumable.ts has the calls that they make.

import type { Edit } from "./function";
import { type Loop, ownNodes, YIELD } from "./loops";
import { covers, keyName, type Node, parentsBelow, type Span } from "./parse";
import type { Tree } from "./tree";

/** The global that the edits reach ship/resumable.ts through. */
export const RESUME = "$gortResume";

const AT = `globalThis.${RESUME}`;
const GATE = `globalThis.${YIELD}?.isDue()&&await globalThis.${YIELD}.turn();`;
const LAST_GATE = `globalThis.${YIELD}?.isStuck()&&(yield globalThis.${YIELD}.turn());`;

export type Written = Node & { body: Node; async: boolean; generator: boolean; id?: Node | null };

type Call = Node & { callee: Node };

/** Text to put around a part of the source. */
export type Wrap = [span: Span, before: string, after: string];

/** Whether its body means the same in a generator, and it does not call itself, which would be slower there. */
export function canResume(tree: Tree, fn: Written, name: string | undefined): boolean {
  const parent = tree.parents.get(fn) as Node;
  const isMethod = parent.type === "MethodDefinition" || Reflect.get(parent, "method") === true;
  if (fn.async || fn.generator || isMethod) return false;
  const { set } = tree.scopeAround({ start: fn.body.start, end: fn.body.start });
  if ([...set.values()].some(({ defs }) => defs.length > 1 && defs[0].type === "Parameter"))
    return false;
  const own = [name, fn.id && keyName(fn.id, false)];
  return ![...parentsBelow(fn.body).keys()].some(
    (node) =>
      node.type === "Identifier" &&
      (node.name === "yield" || (own.includes(node.name) && tree.references.has(node))),
  );
}

/** An imported function is not copied, and so has no generator. */
export function callsOf(tree: Tree, fn: Written, names: ReadonlySet<unknown>): Call[] {
  const isCopied = (callee: Node): boolean => {
    const variable = tree.variableAt(callee);
    return variable !== undefined && tree.importOf(variable) === undefined;
  };
  return ownNodes(fn.body).flatMap((node) =>
    node.type === "CallExpression" &&
    !node.optional &&
    node.callee.type === "Identifier" &&
    names.has(node.callee.name) &&
    isCopied(node.callee)
      ? [node]
      : [],
  );
}

function aroundCalls(calls: Call[], before: string, after: string): Wrap[] {
  return calls.flatMap((call): Wrap[] => [
    [call, ` ${AT}.first(${before}`, `${after})`],
    [call.callee, `${AT}.of(`, ")"],
  ]);
}

/** For an async function, which awaits only once one of `loops`, or of `calls`, has to wait. */
export function asAwaiting(loops: Loop[], calls: Call[]): Wrap[] {
  return [
    ...loops.map(({ body }): Wrap => [body, `{${GATE}`, "}"]),
    ...aroundCalls(calls, `${AT}.begin(`, `)?await ${AT}.take():${AT}.take()`),
  ];
}

/** For a plain function, which then gives a generator. */
export function asGenerator(fn: Written, loops: Loop[], calls: Call[]): Wrap[] {
  const keywordEnd = fn.start + "function".length;
  const head: Wrap =
    fn.type !== "ArrowFunctionExpression"
      ? [{ start: keywordEnd, end: keywordEnd }, "*", ""]
      : fn.body.type === "BlockStatement"
        ? [fn.body, "function*()", "()"]
        : [fn.body, "function*(){return ", "}()"];
  return [
    head,
    ...loops.map(({ body }): Wrap => [body, `{${LAST_GATE}`, "}"]),
    ...aroundCalls(calls, "[yield*", "]"),
  ];
}

/** Those within `span`, with offsets from its start. Of two wraps of one part, the earlier is the outer. */
export function editsOf(wraps: readonly Wrap[], span: Span): Edit[] {
  const at = (offset: number, text: string): Edit => {
    const start = offset - span.start;
    return { start, end: start, text };
  };
  const outerFirst = wraps
    .filter(([part]) => covers(span, part))
    .sort(([a], [b]) => a.start - b.start || b.end - a.end);
  return [
    ...outerFirst.map(([{ end }, , after]) => at(end, after)).reverse(),
    ...outerFirst.map(([{ start }, before]) => at(start, before)),
  ];
}
