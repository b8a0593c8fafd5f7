// Whether a function that travels may wait by polling, for its label.

import type { Code, Label } from "../../runtime/code";
import { attempt } from "../../runtime/errors";
import { readJson } from "../../runtime/memory/texts";
import { expectPolling } from "../../runtime/sched/reserved";
import type { Location, Script } from "../../runtime/scripts/script";
import { ATTACHED, IS_REGISTERED } from "../../runtime/syntax/attachments";
import { vitePath } from "../../runtime/syntax/files";
import type { Edit, Syntax } from "../../runtime/syntax/function";
import type { Tree } from "../../runtime/syntax/tree";
import { vitestWorker } from "../../runtime/toolchains/vitest";
import { gatesIn } from "./syntax/edits";
import { waitingNamesAt, waitsFrom } from "./syntax/imported-waits";
import { importedNames, mayHold, type Polling, pollingIn } from "./syntax/pollers";
import { hasEdits } from "./syntax/waits";

/** Reading every module that a file imports takes time, which only the compile step has to spend. */
function isCompiled({ source }: Script): boolean {
  return IS_REGISTERED in globalThis || source.includes(ATTACHED);
}

/** For a label. See sched/reserved.ts. */
function pollsIf(mayPoll: boolean): Pick<Label, "polls"> {
  if (mayPoll) expectPolling();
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
  if (polling.hasWaits) expectPolling();
  // A closure in a copy may have been given its gates already.
  const polls = pollsIf(
    mayHold(polling, location) || (script.unit !== 0 && hasEdits(script.tree, location)),
  );
  return [polls.polls ? { ...polls, pollers: polling.names } : {}, gates];
}

export function pollingOfExport(script: Script, name: string): Pick<Label, "polls"> {
  const isOwn = script.path !== undefined && !script.isInPackage;
  const names = isOwn && attempt(() => waitingNamesAt(script.path as string, isCompiled(script)));
  return pollsIf((names || []).includes(name));
}
