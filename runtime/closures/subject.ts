// Says which of the program's variables a message about a captured value is to name.

import type { Label } from "../code";
import { THIS } from "../syntax/attachments";
import { isInPackage, pathOf } from "../syntax/files";

const areUsers = new Map<string, boolean>();

/** A captured variable, and the function that uses it. */
export interface Subject {
  readonly name: string;
  readonly label: Label | undefined;
  /** The text of a part of its initialiser that gives another value each time. */
  readonly varying?: string;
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
