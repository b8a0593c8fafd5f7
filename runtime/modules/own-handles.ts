// GORT_HANDLE_PER_THREAD. A module that makes a handle as it loads makes another on each thread that
// loads it, so what goroutines do to theirs never reaches the main thread's.

import { wrongResult } from "../errors";
import { MAIN, self } from "../memory/roster";
import { originalOfFrame, usersFrames } from "../scripts/stacks";
import { topLevelFrame } from "../scripts/top-level";
import { insertion } from "../syntax/function";
import { appendingEdits, showMended, wrapIn } from "../syntax/mended-lines";
import { type Node, parentsBelow } from "../syntax/parse";
import { sourceFileAt } from "../syntax/source-file";
import { awaitsIn } from "../syntax/tree";

/** Reading the stack is slow, so it is done only while modules are loading. */
let loads = 0;
const excuses: boolean[] = [];

export function whileLoading<T>(load: () => T): T {
  let result: T | undefined;
  const done = (): void => void loads--;
  loads++;
  try {
    result = load();
    return result;
  } finally {
    if (result instanceof Promise) result.then(done, done);
    else done();
  }
}

/** For code that says where its values are to live. `isOnce` is true for one that only a single thread runs. */
export function withHandlesExcused<T>(work: () => T, isOnce = false): T {
  excuses.push(isOnce);
  try {
    return work();
  } finally {
    excuses.pop();
  }
}

/** Whether a module may be loading, outside such code. */
export function isLoadingModule(): boolean {
  return loads > 0 && excuses.length === 0;
}

/** Whether a function is running that each thread runs for itself. */
export function isRepeatingCall(): boolean {
  return excuses.at(-1) === false;
}

/** The declaration or the statement at a line, as it is written to have its effect only once. */
export function mendedAt(path: string, line: number): string {
  const tree = sourceFileAt(path);
  if (tree === undefined) return "";
  const node = [...tree.parents.keys()].find(
    (each) =>
      /^(VariableDeclarator|ExpressionStatement)$/.test(each.type) &&
      tree.lineOf(each.start) <= line &&
      line <= tree.lineOf(each.end),
  );
  const made: Node | undefined =
    node && (Reflect.get(node, "init") ?? Reflect.get(node, "expression"));
  if (!made) return "";
  const appending = [made, ...parentsBelow(made).keys()].flatMap((each) =>
    appendingEdits(tree, each),
  );
  if (appending.length > 0) return showMended(tree, appending);
  // The function of perProcess cannot be async, so a statement that awaits is left to the main thread.
  const isAwaited = node?.type === "ExpressionStatement" && awaitsIn(made).length > 0;
  const guard = insertion(made.start, 'if ((await import("node:worker_threads")).isMainThread) ');
  return showMended(tree, isAwaited ? [guard] : wrapIn("perProcess", made));
}

/** For each call of gort's that makes a handle. */
export function noteNewHandle(): void {
  if (!isLoadingModule() || self === MAIN) return;
  const frame = topLevelFrame(usersFrames());
  if (frame === undefined) return;
  const [path, line] = originalOfFrame(frame);
  throw wrongResult(
    "GORT_HANDLE_PER_THREAD",
    `A goroutine loaded ${path}, which makes a handle at line ${line}. That thread now has its own, ` +
      'which is not the main thread\'s. To have one for all threads, import perProcess from "gort".' +
      mendedAt(path, line),
  );
}
