// The loops of a function that travels: whether one may wait by polling, and whether one waits for a copy
// to change, which it never does.

import { attempt } from "../errors";
import { store } from "../memory/atomics";
import { Region } from "../memory/map";
import { readJson } from "../memory/texts";
import { ATTACHED, IS_REGISTERED } from "../syntax/attachments";
import { vitePath } from "../syntax/files";
import type { Edit, FreeVariable, Syntax } from "../syntax/function";
import { waitingNamesAt, waitsFrom } from "../syntax/imported-waits";
import { hasEdits } from "../syntax/loops";
import { importedNames, mayHold, type Polling, pollingIn } from "../syntax/polling";
import { gatesIn } from "../syntax/resumable";
import { findVariable, type Tree } from "../syntax/tree";
import { awaitedAssignment } from "../syntax/waiting";
import { warnOfStaleCapture } from "./advice";
import type { Code, Label } from "./code";
import { holdsShared } from "./narrowed";
import type { Location, Script } from "./script";
import { vitestWorker } from "./vitest";

/** Reading every module that a file imports takes time, which only the compile step has to spend. */
function isCompiled({ source }: Script): boolean {
  return IS_REGISTERED in globalThis || source.includes(ATTACHED);
}

/** For a label. See sched/reserved.ts. */
function pollsIf(mayPoll: boolean): Pick<Label, "polls"> {
  if (mayPoll) store(Region.Polling, 1);
  return mayPoll ? { polls: true } : {};
}

function namesFromElsewhere(script: Script): readonly string[] {
  const { tree, path, unit } = script;
  if (unit !== 0) return readJson<Code>(unit).pollers ?? [];
  if (tree === undefined || path === undefined || !isCompiled(script)) return [];
  const root = vitestWorker()?.config?.root;
  return importedNames(tree, (specifier) =>
    waitsFrom(path)((root && vitePath(specifier, root, process.platform)) || specifier),
  );
}

/** For a script that has a tree. */
export function pollingOfScript(script: Script, isCopied: boolean): Polling {
  return pollingIn(script.tree as Tree, () => namesFromElsewhere(script), isCopied);
}

/** For a function that is copied: what its Code says of its loops, and the edits that let them yield. */
export function pollingOfCopy(
  script: Script,
  location: Location,
  syntax: Syntax,
): [Pick<Code, "polls" | "pollers">, gates: Edit[]] {
  if (script.tree === undefined) return [{}, []];
  const polling = pollingOfScript(script, true);
  const gates = gatesIn(script.tree, polling, location).filter(
    (edit) => !syntax.edits.some(({ start, end }) => start < edit.start && edit.end < end),
  );
  if (polling.hasWaits) store(Region.Polling, 1);
  // A closure in a copy may have been given its gates already.
  const polls = pollsIf(
    mayHold(polling, location) || (script.unit !== 0 && hasEdits(script.tree, location)),
  );
  return [polls.polls ? { ...polls, pollers: polling.names } : {}, gates];
}

/** For a function that each thread imports from one of the program's modules. */
export function pollingOfExport(script: Script, name: string): Pick<Label, "polls"> {
  const isOwn = script.path !== undefined && !script.isInPackage;
  const names = isOwn && attempt(() => waitingNamesAt(script.path as string, isCompiled(script)));
  return pollsIf((names || []).includes(name));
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
