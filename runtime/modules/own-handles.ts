// GORT_HANDLE_PER_THREAD. A module that makes a handle as it loads makes another on each thread that
// loads it, so what goroutines do to theirs never reaches the main thread's.

import { wrongResult } from "../errors";
import { MAIN, self } from "../memory/roster";
import { originalAt, pathAt, usersFrames } from "../scripts/stacks";
import { topLevelFrame } from "../scripts/top-level";
import { showMended, wrapIn } from "../syntax/mended-lines";
import { sourceFileAt } from "../syntax/source-file";

/** Reading the stack is slow, so it is done only while modules are loading. */
let loads = 0;
let excuses = 0;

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

/** For code that says where its handles are to live. */
export function withHandlesExcused<T>(work: () => T): T {
  excuses++;
  try {
    return work();
  } finally {
    excuses--;
  }
}

function mendedAt(path: string, line: number): string {
  const tree = sourceFileAt(path);
  const declarator = [...(tree?.parents.keys() ?? [])].find(
    (node) =>
      node.type === "VariableDeclarator" &&
      tree !== undefined &&
      tree.lineOf(node.start) <= line &&
      line <= tree.lineOf(node.end),
  );
  const init = declarator?.type === "VariableDeclarator" && declarator.init;
  return tree && init ? showMended(path, tree, wrapIn(tree, "perProcess", init)) : "";
}

/** For each call of gort's that makes a handle. */
export function noteNewHandle(): void {
  if (loads === 0 || excuses > 0 || self === MAIN) return;
  const frame = topLevelFrame(usersFrames());
  if (frame === undefined) return;
  const [path, line] = originalAt(
    pathAt(frame),
    frame.getLineNumber() ?? 1,
    frame.getColumnNumber() ?? 1,
  );
  throw wrongResult(
    "GORT_HANDLE_PER_THREAD",
    `A goroutine loaded ${path}, which makes a handle at line ${line}. That thread now has its own, ` +
      'which is not the main thread\'s. To have one for all threads, import perProcess from "gort"; ' +
      `or say with perThread that each is to have its own.${mendedAt(path, line)}`,
  );
}
