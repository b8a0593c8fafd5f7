// Says which of the program's variables a message about a captured value is to name.

import { cached } from "../cached";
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

function isUsers(file: string): boolean {
  return !/^(gort$|node:|$)/.test(file) && !isInPackage(pathOf(file) ?? "");
}

/** A name from inside a library says nothing to the user, so the variable that led there stays the subject. */
export function subjectIn(label: Label, name: string, outer: Subject | undefined): Subject {
  const isOwn = outer === undefined || cached(areUsers, label.file, () => isUsers(label.file));
  return isOwn ? { name: name === THIS ? "this" : name, label } : outer;
}
