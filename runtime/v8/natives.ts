// What V8 knows of a function's script, through its own intrinsics. Its debugger would tell as much,
// but enabling that walks the heap and slows every `await` on the thread for good, and disabling it
// throws away the thread's block coverage. It is what is left where V8's flags may not be changed.

import { runInThisContext } from "node:vm";
import { messageOf } from "../errors";
import { withFlag } from "../memory/v8-flags";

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

/** Undefined while the flag is off, and null if this V8 lacks them. */
function compile(): Intrinsics | null | undefined {
  try {
    const compiled: Intrinsics = runInThisContext(SOURCE);
    compiled.id(compiled.id).next();
    compiled.position(compiled.id).next();
    return compiled.source(compiled.id).next().value === SOURCE ? compiled : null;
  } catch (error) {
    // With the flag off, the parser stops at the sign, and does not come to the name.
    return messageOf(error).includes("%") ? undefined : null;
  }
}

export function hasIntrinsics(): boolean {
  if (intrinsics === undefined) intrinsics = withFlag("allow-natives-syntax", compile) ?? null;
  return intrinsics !== null;
}

/** The inspector's number for the script. -1 for a function with no source, or if V8 will not say. */
export function scriptIdOf(fn: object): number {
  return hasIntrinsics() ? (intrinsics as Intrinsics).id(fn).next().value : -1;
}

/** Where its parameters begin in the script. Only for a function with a script id: others crash. */
export function offsetOf(fn: object): number {
  return (intrinsics as Intrinsics).position(fn).next().value;
}

/** The script as V8 runs it, after any loader's changes. Only for a function with a script id. */
export function scriptSourceOf(fn: object): string {
  return (intrinsics as Intrinsics).source(fn).next().value;
}
