// Finds, from the stack of a poll, the loop that is waiting on it. The code has not been changed, so its frames
// are looked up in its source.

import { framesWithSource, positionOf } from "../../runtime/scripts/frame-source";
import { isLoop } from "../../runtime/syntax/loops";
import { type Node, nodesAround } from "../../runtime/syntax/parse";
import { isFunction, type Tree } from "../../runtime/syntax/tree";
import { passesPollOn, type Seen, type Wait, waitOf } from "./syntax/waits";

/** gort's own frames, and those of a few helpers. */
const MOST_FRAMES = 20;

interface Place {
  readonly tree: Tree;
  /** The call, or the read of a field. */
  readonly node: Node;
}

export interface WaitingLoop extends Wait {
  /** Tells this poll from the loop's others. */
  readonly poll: Node;
}

const places = new Map<string, Place | undefined>();
let last: { key: string; answer: unknown; loop: WaitingLoop | undefined } | undefined;

function locate(frame: NodeJS.CallSite): Place | undefined {
  const [tree, start] = positionOf(frame);
  const around = tree === undefined ? [] : nodesAround(tree.program, { start, end: start + 1 });
  const at = around.findLastIndex(({ type }) => /^(Call|Member)Expression$/.test(type));
  if (tree === undefined || at < 0) return undefined;
  const parent = around[at - 1];
  const isCallee = parent.type === "CallExpression" && parent.callee === around[at];
  return { tree, node: isCallee ? parent : around[at] };
}

function keyOf(frame: NodeJS.CallSite): string {
  return `${frame.getFileName()}:${frame.getLineNumber()}:${frame.getPosition()}`;
}

function placeOf(frame: NodeJS.CallSite): Place | undefined {
  if (!places.has(keyOf(frame))) places.set(keyOf(frame), locate(frame));
  return places.get(keyOf(frame));
}

function judge(frames: readonly NodeJS.CallSite[], answer: unknown): WaitingLoop | undefined {
  let poll: Node | undefined;
  let doubtful: WaitingLoop | undefined;
  for (const frame of frames) {
    const place = placeOf(frame);
    if (place === undefined) break;
    const { tree, node } = place;
    const seen: Seen = { node, answer: poll ? undefined : { value: answer } };
    poll ??= node;
    const above = [...tree.above(node)];
    const fn = above.find(isFunction);
    for (const loop of above.slice(0, fn && above.indexOf(fn)).filter(isLoop)) {
      const wait = waitOf(tree, loop, seen);
      if (wait?.mayEnd) doubtful ??= { ...wait, poll };
      else if (wait !== undefined) return { ...wait, poll };
    }
    if (fn === undefined || !passesPollOn(tree, fn, seen)) break;
  }
  return doubtful;
}

/** For a poll that has just given `answer`. Undefined if the code goes on by itself, or cannot be read. */
export function waitingLoop(answer: unknown): WaitingLoop | undefined {
  const frames = framesWithSource(waitingLoop, MOST_FRAMES);
  const key = frames.map(keyOf).join();
  if (last?.key !== key || last.answer !== answer)
    last = { key, answer, loop: judge(frames, answer) };
  return last.loop;
}
