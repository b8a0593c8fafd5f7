// What gort says about a captured variable: the user's own name, its line, and that line mended.

import { GortError } from "../errors";
import { isInPackage, pathOf } from "../syntax/files";
import { adviceOn } from "../syntax/mend";
import type { Label } from "./code";
import { originalOf } from "./stacks";

/** A captured variable, and the function that uses it. */
export interface Subject {
  readonly name: string;
  readonly label: Label | undefined;
}

/** A name from inside a library says nothing to the user, so the variable that led there stays the subject. */
export function subjectIn(label: Label, name: string, outer: Subject | undefined): Subject {
  const path = pathOf(label.file);
  const isUsers = label.file !== "" && !isInPackage(path ?? "") && !label.file.startsWith("node:");
  return isUsers || outer === undefined ? { name, label } : outer;
}

/** Begins with a space, or is empty. */
export function adviceFor({ name, label }: Subject): string {
  const where = label && originalOf(label);
  const advice = where && adviceOn(where.path, where.line, name);
  if (advice === undefined) return "";
  const declared = ` "${name}" is declared at ${advice.place}.`;
  if (advice.remedy === undefined) return declared;
  return `${declared} To give each thread its own, import the calls below from "gort".${advice.mended}`;
}

export function capturedWrite(subject: Subject, how: string): GortError {
  return new GortError(
    "ERR_CAPTURED_WRITE",
    `The goroutine ${how} the captured variable "${subject.name}". A capture is a read-only copy, so ` +
      "the change would be lost. Return a result, send on a channel, or use an AtomicInt, a " +
      "SharedMap or shared memory. For scratch data that the caller need not see, pass it as an " +
      `argument.${adviceFor(subject)}`,
  );
}
