// What gort says about a captured variable: the user's own name, its line, and that line mended.

import type { Label } from "../code";
import { GortError } from "../errors";
import { originalOf, pathAt, placeOf, usersFrames } from "../scripts/stacks";
import { isInPackage } from "../syntax/files";
import { adviceOn, Change, variableFrom } from "../syntax/mended-lines";
import { sourceFileAt } from "../syntax/source-file";
import { bundleAdvice } from "../toolchains/bundles";
import type { Subject } from "./subject";

/** Enough to reach past a guard to the code that wrote. */
const WRITER_FRAMES = 8;

/** The one remedy that fits, or `otherwise` if the source suggests none. It begins with a space. */
export function adviceFor(
  { name, label, varying }: Subject,
  otherwise: string,
  change = Change.None,
): string {
  const ofBundle = bundleAdvice(label?.file);
  if (ofBundle !== "") return ofBundle;
  const where = label && originalOf(label);
  const tree = where && sourceFileAt(where.path);
  const variable = tree && variableFrom(tree, where.line, name);
  if (!tree || !variable?.defs[0]) return ` ${otherwise}`;
  const advice = adviceOn(tree, variable, change, varying) ?? otherwise;
  return ` "${name}" is declared at ${tree.placeOf(variable.defs[0].name)}. ${advice}`;
}

export function capturedWrite(subject: Subject, how: string, change = Change.Value): GortError {
  const [writer] = usersFrames(WRITER_FRAMES);
  // What a library adds to an object is its own business, such as a cache.
  const isLibrarys = change === Change.Keys && writer !== undefined && isInPackage(pathAt(writer));
  const otherwise =
    change === Change.Bytes
      ? "Keep the bytes in shared memory, with shared() or a SharedArrayBuffer."
      : "Return the result, and store it on the thread that has the variable.";
  return new GortError(
    "ERR_CAPTURED_WRITE",
    `The goroutine ${how} the captured variable "${subject.name}". A capture is a read-only copy, so ` +
      `the change would be lost.${adviceFor(subject, otherwise, isLibrarys ? Change.None : change)}`,
  );
}

export function importedWrite({ name, label }: Subject): GortError {
  return new GortError(
    "ERR_CAPTURED_WRITE",
    `The function at ${placeOf(label as Label)} changes "${name}", which it imports. Each thread has its own copy of ` +
      "a module, so the change would be lost. Return the result, and store it on the thread that started the " +
      "goroutine. If each thread is to have its own, have the module export perThread(() => ...).",
  );
}
