// The loops of a function that is being copied: those that poll are made to wait, and one that waits for a
// copy to change is reported.

import { ATTACHED } from "../syntax/attachments";
import { vitePath } from "../syntax/files";
import type { Edit, FreeVariable, Syntax } from "../syntax/function";
import { waitsFrom } from "../syntax/imported-waits";
import { covers } from "../syntax/parse";
import { POLLING, pollingIn } from "../syntax/polling";
import { findVariable } from "../syntax/tree";
import { awaitedAssignment } from "../syntax/waiting";
import { warnOfStaleCapture } from "./advice";
import type { Label } from "./code";
import { holdsShared } from "./narrowed";
import type { Location, Script } from "./script";
import { vitestWorker } from "./vitest";

export function waitingEdits(script: Script, location: Location, syntax: Syntax): Edit[] {
  const { tree, path, source } = script;
  // A function that has been rebuilt, or compiled for a pool thread, has them already.
  if (tree === undefined || source.includes(POLLING)) return [];
  const isCompiled = path !== undefined && source.includes(ATTACHED);
  const root = vitestWorker()?.config?.root;
  const waitsIn = (specifier: string): readonly string[] =>
    waitsFrom(path as string)((root && vitePath(specifier, root, process.platform)) || specifier);
  return pollingIn(tree, isCompiled ? waitsIn : undefined)
    .edits.filter(({ owner }) => covers(location, owner))
    .map(({ start, end, text }) => ({
      start: start - location.start,
      end: end - location.start,
      text,
    }))
    .filter((edit) => !syntax.edits.some(({ start, end }) => start < edit.start && edit.end < end));
}

export function checkForStaleCaptures(
  copied: readonly FreeVariable[],
  label: Label,
  script: Script,
  location: Location,
  read: (name: string) => unknown,
): void {
  const { tree } = script;
  if (tree === undefined || script.unit !== 0) return;
  for (const { name, assigned, members } of copied) {
    const declared = assigned ? undefined : findVariable(tree.scopeAround(location), name);
    const assignment = declared?.defs[0] && awaitedAssignment(tree, location, declared);
    if (assignment && !holdsShared(read(name), members, 1))
      warnOfStaleCapture({ name, label }, { ...label, ...script.locationOf(assignment) });
  }
}
