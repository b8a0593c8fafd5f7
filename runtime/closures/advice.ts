// What gort says about a captured variable: the user's own name, its line, and that line mended.

import type { Label } from "../code";
import { GortError, wrongResult } from "../errors";
import { originalOf, pathAt, placeOf, usersFrames } from "../scripts/stacks";
import { THIS } from "../syntax/attachments";
import { isInPackage, pathOf } from "../syntax/files";
import { type Advice, adviceOn, Change } from "../syntax/mended-lines";
import { bundleAdvice } from "../toolchains/bundles";

/** Enough to reach past a guard to the code that wrote. */
const WRITER_FRAMES = 8;

const areUsers = new Map<string, boolean>();

/** A captured variable, and the function that uses it. */
export interface Subject {
  readonly name: string;
  readonly label: Label | undefined;
}

/** A name from inside a library says nothing to the user, so the variable that led there stays the subject. */
export function subjectIn(label: Label, name: string, outer: Subject | undefined): Subject {
  const { file } = label;
  if (outer !== undefined && !areUsers.has(file))
    areUsers.set(
      file,
      file !== "" && !isInPackage(pathOf(file) ?? "") && !file.startsWith("node:"),
    );
  return outer === undefined || areUsers.get(file)
    ? { name: name === THIS ? "this" : name, label }
    : outer;
}

function gatheringAdvice({ reader }: Advice): string {
  if (reader === undefined) return "";
  return (
    ` It is read at ${reader}, where what each thread added to its own would be missing. Have the ` +
    "goroutines return what is to be added, and add that there."
  );
}

/** The lines that give each thread its own, if there are any and they would do. */
export function mendingFor({ name, label }: Subject): string {
  const where = label && bundleAdvice(label.file) === "" ? originalOf(label) : undefined;
  const advice = where && adviceOn(where.path, where.line, name, Change.None);
  return advice ? gatheringAdvice(advice) + advice.mended : "";
}

/** Begins with a space, or is empty. */
export function adviceFor({ name, label }: Subject, change = Change.None): string {
  if (bundleAdvice(label?.file) !== "") return bundleAdvice(label?.file);
  const where = label && originalOf(label);
  const advice = where && adviceOn(where.path, where.line, name, change);
  if (advice === undefined) return "";
  const declared = ` "${name}" is declared at ${advice.place}.`;
  if (advice.remedy === undefined) return declared + gatheringAdvice(advice);
  const aim =
    advice.remedy === "shared" ? "To have one for all threads" : "To give each thread its own";
  const caveat = advice.repeated
    ? ` If ${advice.repeated} must be the same for all, put it in a constant of its own first.`
    : "";
  return `${declared} ${aim}, import the calls below from "gort".${caveat}${advice.mended}`;
}

export function capturedWrite(subject: Subject, how: string, isNewKey = false): GortError {
  const [writer] = usersFrames(WRITER_FRAMES);
  // What a library adds to an object is its own business, such as a cache.
  const isLibrarys = writer !== undefined && isInPackage(pathAt(writer));
  const change = !isNewKey ? Change.Value : isLibrarys ? Change.None : Change.Keys;
  return new GortError(
    "ERR_CAPTURED_WRITE",
    `The goroutine ${how} the captured variable "${subject.name}". A capture is a read-only copy, so ` +
      "the change would be lost. Make it shared(), with a Mutex around `+=`; or return a result, send on " +
      "a channel, or use an AtomicInt or a SharedMap. For scratch data that the caller need not see, " +
      `use perThread() or pass it as an argument.${adviceFor(subject, change)}`,
  );
}

export function warnOfStaleCapture(
  subject: Subject & { readonly label: Label },
  assigned: Label,
): void {
  throw wrongResult(
    "GORT_STALE_CAPTURE",
    `A loop in the function at ${placeOf(subject.label)} waits for "${subject.name}" to change. A goroutine ` +
      `has a copy, and never sees the assignment at ${placeOf(assigned)}. Make it shared(), or use a ` +
      `context or a channel.${adviceFor(subject, Change.Value)}`,
  );
}
