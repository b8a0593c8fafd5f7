// GORT_HANDLE_PER_THREAD. A module that makes a handle as it loads makes another on each thread that
// loads it, so what goroutines do to theirs never reaches the main thread's.

import { wrongResult } from "../errors";
import { MAIN, self } from "../memory/roster";
import { originalOfFrame, usersFrames } from "../scripts/stacks";
import { topLevelFrame } from "../scripts/top-level";
import { insertion } from "../syntax/function";
import { appendingEdits, showMended, wrapIn } from "../syntax/mended-lines";
import { covers, type Node } from "../syntax/parse";
import { sourceFileAt } from "../syntax/source-file";
import { awaitsIn } from "../syntax/tree";

const ON_MAIN_THREAD = 'if ((await import("node:worker_threads")).isMainThread) ';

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

/**
 * The declaration or the statement at a place, as it is written to have its effect only once. With `isDestructive`, a
 * test around it goes into perProcess too, or another thread might be the first to pass that test.
 */
export function mendedAt(
  path: string,
  line: number,
  column: number,
  isDestructive = false,
): string {
  const tree = sourceFileAt(path);
  if (tree === undefined) return "";
  const onLine = [...tree.parents.keys()].filter(
    (each) =>
      /^(VariableDeclarator|ExpressionStatement)$/.test(each.type) &&
      tree.lineOf(each.start) <= line &&
      line <= tree.lineOf(each.end),
  );
  const start = tree.startOfLine(line) + column - 1;
  const node = onLine.find((each) => covers(each, { start, end: start })) ?? onLine.at(0);
  const made: Node | undefined =
    node && (Reflect.get(node, "init") ?? Reflect.get(node, "expression"));
  if (!made) return "";
  const appending = appendingEdits(tree, made);
  if (appending.length > 0) return showMended(tree, appending);
  const [around] = tree.program.body.filter((each) => covers(each, made));
  const isNested = isDestructive && /^(If|For\w*|Try|Block)Statement$/.test(around.type);
  const whole = isNested ? around : made;
  // The function of perProcess cannot be async, so a statement that awaits is left to the main thread.
  if ((isNested || node?.type === "ExpressionStatement") && awaitsIn(whole).length > 0)
    return showMended(tree, [insertion(whole.start, ON_MAIN_THREAD)]);
  const block = [insertion(whole.start, "perProcess(() => { "), insertion(whole.end, " });")];
  return showMended(tree, isNested ? block : wrapIn("perProcess", made));
}

/** For each call of gort's that makes a handle. */
export function noteNewHandle(): void {
  if (!isLoadingModule() || self === MAIN) return;
  const frame = topLevelFrame(usersFrames());
  if (frame === undefined) return;
  const [path, line, column] = originalOfFrame(frame);
  throw wrongResult(
    "GORT_HANDLE_PER_THREAD",
    `A goroutine loaded ${path}, which makes a handle at line ${line}. That thread now has its own, ` +
      'which is not the main thread\'s. To have one for all threads, import perProcess from "gort".' +
      mendedAt(path, line, column),
  );
}
