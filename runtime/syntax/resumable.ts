// The edits that let a waiting loop give its thread to the event loop, so that it sees the input that it waits
// for. An async function awaits. A plain one has a twin, a generator, which ship/resumable.ts calls in its place.

import type { Edit } from "./function";
import { calleeName, type Loop, ownNodes, RESUME, YIELD } from "./loops";
import { covers, keyName, type Node, parentsBelow, type Span } from "./parse";
import type { Polling, Written } from "./polling";
import type { Tree } from "./tree";

const AT = `globalThis.${RESUME}`;
const GATE = `globalThis.${YIELD}?.isDue()&&await globalThis.${YIELD}.turn();`;
const LAST_GATE = `globalThis.${YIELD}?.isStuck()&&(yield globalThis.${YIELD}.turn());`;
/** What may stand between an object and the dot after it. */
const BEFORE_DOT = /(?:[\s)]|\/\/.*|\/\*[\s\S]*?\*\/)*/y;

type Call = Node & { type: "CallExpression" };

/** Text to put around a part of the source. */
type Wrap = [span: Span, before: string, after: string];

export interface Twin {
  readonly edits: Edit[];
  readonly isGenerator: boolean;
  /** The name by which the function knows itself. The twin has it as a free variable. */
  readonly ownName: string | undefined;
  readonly fn: Written;
}

function point(offset: number): Span {
  return { start: offset, end: offset };
}

/** What turns the callee into its twin. Nothing, for a call that would mean something else then. */
function aroundCallee(tree: Tree, call: Call): Wrap[] {
  const { callee } = call;
  if ([call, ...ownNodes(callee)].some((node) => Reflect.get(node, "optional"))) return [];
  if (callee.type !== "MemberExpression") return [[callee, `${AT}.of((`, "))"]];
  const { object, property } = callee;
  if (object.type === "Super" || property.type === "PrivateIdentifier") return [];
  BEFORE_DOT.lastIndex = object.end;
  BEFORE_DOT.test(tree.text);
  return [
    [callee, `${AT}.on(`, ")"],
    [point(BEFORE_DOT.lastIndex), ",$=>$", ""],
  ];
}

function aroundWaits(tree: Tree, { loops, names }: Polling, fn: Written): Wrap[] {
  const [gate, pause] = fn.async ? [GATE, "await"] : [LAST_GATE, "yield"];
  const calls = ownNodes(fn.body).filter((node) => names.includes(calleeName(node) as string));
  return [
    ...(loops.get(fn) as Loop[]).map(({ body }): Wrap => [body, `{${gate}`, "}"]),
    ...calls.flatMap((call): Wrap[] => {
      const inner = aroundCallee(tree, call as Call);
      const outer: Wrap = [call, ` ${AT}.result(${AT}.waits(`, `)&&(${pause} ${AT}.rest()))`];
      return inner.length === 0 ? [] : [outer, ...inner];
    }),
  ];
}

function asyncWraps(tree: Tree, polling: Polling, span: Span): Wrap[] {
  return [...polling.loops.keys()].flatMap((fn) =>
    fn.async && covers(span, fn) ? aroundWaits(tree, polling, fn) : [],
  );
}

/** With offsets from the start of `span`. Of two wraps of one part, the earlier is the outer. */
function editsOf(wraps: Wrap[], span: Span): Edit[] {
  const at = (offset: number, text: string): Edit => ({ ...point(offset - span.start), text });
  const outerFirst = wraps.toSorted(([a], [b]) => a.start - b.start || b.end - a.end);
  return [
    ...outerFirst.map(([{ end }, , after]) => at(end, after)).reverse(),
    ...outerFirst.map(([{ start }, before]) => at(start, before)),
  ];
}

/** For the async functions within `span`, which await only once a loop or a call has to wait. */
export function gatesIn(tree: Tree, polling: Polling, span: Span): Edit[] {
  return editsOf(asyncWraps(tree, polling, span), span);
}

function asGenerator(fn: Written, span: Span): Wrap {
  if (fn.type !== "ArrowFunctionExpression")
    return [point(span.start < fn.start ? span.start : fn.start + "function".length), "*", ""];
  return fn.body.type === "BlockStatement"
    ? [fn.body, "function*()", "()"]
    : [fn.body, "function*(){return ", "}()"];
}

/** Whether its body means the same in a generator. */
function canYield(tree: Tree, fn: Written): boolean {
  const { set } = tree.scopeAround(point(fn.body.start));
  return (
    ![...set.values()].some(({ defs }) => defs.length > 1 && defs[0].type === "Parameter") &&
    ![...parentsBelow(fn).keys()].some(
      (node) =>
        (node.type === "Identifier" && node.name === "yield") || node.type === "MetaProperty",
    )
  );
}

/** For the function or method that `span` is, unless it has nothing to wait for or cannot be made to. */
export function twinAt(tree: Tree, polling: Polling, span: Span): Twin | undefined {
  const fn = [...polling.holders].find((each) => each.end === span.end && covers(span, each));
  if (fn === undefined || fn.generator || aroundWaits(tree, polling, fn).length === 0) return;
  const parent = tree.parents.get(fn) as Node;
  const isOdd = /^(get|set|constructor)$/.test(Reflect.get(parent, "kind"));
  if (isOdd || Reflect.get(parent, "computed") || !(fn.async || canYield(tree, fn))) return;
  const own = fn.async ? [] : [asGenerator(fn, span), ...aroundWaits(tree, polling, fn)];
  if (fn.id) own.push([fn.id, "/*", "*/"]);
  return {
    edits: editsOf([...own, ...asyncWraps(tree, polling, span)], span),
    isGenerator: !fn.async,
    ownName: fn.id ? keyName(fn.id, false) : undefined,
    fn,
  };
}
