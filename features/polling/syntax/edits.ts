// The edits that let a waiting loop give its thread to the event loop, so that it sees the input that it waits
// for. An async function awaits. A plain one has a twin, a generator, which features/polling/twin-calls.ts calls in its place.

import type { Edit } from "../../../runtime/syntax/function";
import { type Loop, ownNodes } from "../../../runtime/syntax/loops";
import { covers, keyName, type Node, parentsBelow, type Span } from "../../../runtime/syntax/parse";
import type { Tree } from "../../../runtime/syntax/tree";
import type { Polling, Written } from "./pollers";
import { calleeName, isEdit, RESUME, YIELD } from "./waits";

const AT = `globalThis.${RESUME}`;
const GATE = `globalThis.${YIELD}`;
/** What may stand between an object and the dot after it. */
const BEFORE_DOT = /(?:[\s)]|\/\/.*|\/\*[\s\S]*?\*\/)*/y;

type Call = Node & { type: "CallExpression" };

/** What a loop asks of features/polling/watch.ts. A twin has a thread to itself, and yields only as a last resort. */
type Question = "isDue" | "isStuck";

/** Text to put around a part of the source. */
type Wrap = [span: Span, before: string, after: string];

export interface Twin {
  readonly edits: Edit[];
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
  const owner = { start: callee.start, end: BEFORE_DOT.lastIndex };
  return [[owner, `${AT}.on(`, `,${JSON.stringify(calleeName(call))})`]];
}

function aroundWaits(tree: Tree, { loops, names }: Polling, fn: Written, ask: Question): Wrap[] {
  const pause = fn.async ? "await" : "yield";
  const gate = `${GATE}?.${ask}()&&(${pause} ${GATE}.turn());`;
  const calls = ownNodes(fn.body).filter(
    (node) => names.includes(calleeName(node) as string) && !isEdit(node),
  );
  return [
    ...(loops.get(fn) as Loop[]).map(({ body }): Wrap => [body, `{${gate}`, "}"]),
    ...calls.flatMap((call): Wrap[] => {
      const inner = aroundCallee(tree, call as Call);
      const outer: Wrap = [call, ` ${AT}.result(${AT}.waits(`, `)&&(${pause} ${AT}.rest()))`];
      return inner.length === 0 ? [] : [outer, ...inner];
    }),
  ];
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
  const wraps = [...polling.loops.keys()].flatMap((fn) =>
    fn.async && covers(span, fn) ? aroundWaits(tree, polling, fn, "isDue") : [],
  );
  return editsOf(wraps, span);
}

function asGenerator(fn: Written, span: Span): Wrap {
  if (fn.type !== "ArrowFunctionExpression")
    return [point(span.start < fn.start ? span.start : fn.start + "function".length), "*", ""];
  return fn.body.type === "BlockStatement"
    ? [fn.body, "function*()", "()"]
    : [fn.body, "function*(){return ", "}()"];
}

/** Whether its text means the same in a twin. */
function isPortable(tree: Tree, fn: Written): boolean {
  const parent = tree.parents.get(fn) as Node;
  const { set } = tree.scopeAround(point(fn.body.start));
  const isBound = (node: Node): boolean =>
    node.type === "Identifier"
      ? node.name === "yield" || node.name === "callee"
      : node.type === "MetaProperty" || node.type === "WithStatement";
  return (
    !fn.generator &&
    !/^(get|set|constructor)$/.test(Reflect.get(parent, "kind")) &&
    !Reflect.get(parent, "computed") &&
    ![...set.values()].some(({ defs }) => defs.length > 1 && defs[0].type === "Parameter") &&
    ![...parentsBelow(fn).keys()].some(isBound)
  );
}

/** For the function or method that `span` is, unless it has nothing to wait for or cannot be made to. */
export function twinAt(tree: Tree, polling: Polling, span: Span): Twin | undefined {
  // Outer functions come first.
  const fn = [...polling.loops.keys()].find((each) => each.end === span.end && covers(span, each));
  const wraps = fn && isPortable(tree, fn) ? aroundWaits(tree, polling, fn, "isStuck") : [];
  if (fn === undefined || wraps.length === 0) return undefined;
  if (!fn.async) wraps.unshift(asGenerator(fn, span));
  if (fn.id) wraps.push([fn.id, "/*", "*/"]);
  return { edits: editsOf(wraps, span), ownName: fn.id ? keyName(fn.id, false) : undefined, fn };
}
