// What gort says about a captured variable: the user's own name, its line, and that line mended.

import type { Label } from "../code";
import { GortError, wrongResult } from "../errors";
import { originalOf, pathAt, placeOf, usersFrames } from "../scripts/stacks";
import { isInPackage } from "../syntax/files";
import { adviceOn, Change, type Remedy } from "../syntax/mended-lines";
import { bundleAdvice } from "../toolchains/bundles";
import type { Subject } from "./subject";

/** Enough to reach past a guard to the code that wrote. */
const WRITER_FRAMES = 8;

const AIMS: Record<Remedy, string> = {
  shared:
    'To have one for all threads, keep it in shared memory, with shared from "gort". Goroutines that change the same part of it need a Mutex, or an AtomicInt in its place.',
  perThread: 'To give each thread its own, use perThread, from "gort".',
  function: "It is made from data that changes, so make it where it is used.",
};

/** The one remedy that fits, or `otherwise` if the source suggests none. It begins with a space. */
export function adviceFor(
  { name, label, varying }: Subject,
  otherwise: string,
  change = Change.None,
): string {
  if (bundleAdvice(label?.file) !== "") return bundleAdvice(label?.file);
  const where = label && originalOf(label);
  const advice = where && adviceOn(where.path, where.line, name, change, varying);
  if (advice === undefined) return ` ${otherwise}`;
  const declared = ` "${name}" is declared at ${advice.place}.`;
  if (advice.remedy !== undefined) return `${declared} ${AIMS[advice.remedy]}${advice.mended}`;
  if (advice.reader === undefined) return `${declared} ${otherwise}`;
  return (
    `${declared} It is read at ${advice.reader}, where what each thread added to its own would be missing. ` +
    "Have the goroutines return what is to be added, and add that there."
  );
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

export function refuseStaleCapture(
  subject: Subject & { readonly label: Label },
  assigned: Label,
): void {
  throw wrongResult(
    "GORT_STALE_CAPTURE",
    `A loop in the function at ${placeOf(subject.label)} waits for "${subject.name}" to change. A goroutine ` +
      `has a copy, and never sees the assignment at ${placeOf(assigned)}. ` +
      adviceFor(subject, "Make it shared(), or use a context or a channel.", Change.Value).trim(),
  );
}
