// What V8 knows of a function's script, through its own intrinsics. Its debugger would tell as much,
// but enabling that walks the heap and slows every `await` on the thread for good, and disabling it
// throws away the thread's block coverage.

import { runInThisContext } from "node:vm";

type Intrinsic<T> = (fn: object) => Iterator<T, T>;

interface Intrinsics {
  readonly id: Intrinsic<number>;
  readonly position: Intrinsic<number>;
  readonly source: Intrinsic<string>;
}

/** V8 never drops a generator's bytecode, which it could not compile again with the flag off. */
const SOURCE = `({
  id: (function* (fn) { return %FunctionGetScriptId(fn); }),
  position: (function* (fn) { return %FunctionGetScriptSourcePosition(fn); }),
  source: (function* (fn) { return %FunctionGetScriptSource(fn); }),
})`;

let intrinsics: Intrinsics | null | undefined;

function tryCompiling(): Intrinsics | null {
  try {
    const compiled: Intrinsics = runInThisContext(SOURCE);
    compiled.id(compiled.id).next();
    compiled.position(compiled.id).next();
    return compiled.source(compiled.id).next().value === SOURCE ? compiled : null;
  } catch {
    return null;
  }
}

function compile(): Intrinsics | null {
  const { setFlagsFromString } = require("node:v8") as typeof import("node:v8");
  if (process.execArgv.some((flag) => /^--allow.natives.syntax/.test(flag))) return tryCompiling();
  let compiled: Intrinsics | null = null;
  // Another thread may switch the flag off again at the wrong moment.
  for (let attempts = 5; compiled === null && attempts > 0; attempts--) {
    setFlagsFromString("--allow-natives-syntax");
    compiled = tryCompiling();
    setFlagsFromString("--no-allow-natives-syntax");
  }
  return compiled;
}

/** The inspector's number for the script. -1 for a function with no source, or if V8 will not say. */
export function scriptIdOf(fn: object): number {
  if (intrinsics === undefined) intrinsics = compile();
  return intrinsics === null ? -1 : intrinsics.id(fn).next().value;
}

/** Where its parameters begin in the script. Only for a function with a script id: others crash. */
export function offsetOf(fn: object): number {
  return (intrinsics as Intrinsics).position(fn).next().value;
}

/** The script as V8 runs it, after any loader's changes. Only for a function with a script id. */
export function scriptSourceOf(fn: object): string {
  return (intrinsics as Intrinsics).source(fn).next().value;
}
