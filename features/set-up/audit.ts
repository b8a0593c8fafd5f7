// GORT_SET_UP_NOT_SEEN. Where a statement may have set up a module that a goroutine uses, the link to
// that module carries an audit: the suspects, and the module's state on the main thread. Each thread
// compares that with its own, once, before it runs the goroutine. No statement is ever run again by guess.

import { isBuiltin } from "node:module";
import { cached } from "../../runtime/cached";
import { type Label, Link, type Source } from "../../runtime/code";
import type { codecHooks } from "../../runtime/codec/hooks";
import { attempt, wrongResult } from "../../runtime/errors";
import { MAIN, self } from "../../runtime/memory/roster";
import { readJson, storeJson } from "../../runtime/memory/texts";
import { homesReachedBy, isUpcoming, type Position } from "../../runtime/modules/homes";
import { rememberLink, valueOfLink } from "../../runtime/modules/load";
import { withModuleList } from "../../runtime/scripts/loaded-modules";
import { placeOf, usersFrames } from "../../runtime/scripts/stacks";
import { stateOf } from "./module-state";
import { noteUsed, publishProgram } from "./program";
import { statementsOn } from "./statements";
import { type Suspect, suspectsAmong } from "./suspects";
import { type Audit, verdictOn } from "./verdict";

interface Audited {
  readonly link: Link;
  /** The set-ups that the program has yet to come to. */
  readonly upcoming: readonly Position[];
  readonly homes: readonly string[];
}

const audited = new Map<number, Audited>();
const audits = new Map<string, number>();
/** For each audit that this thread has checked: the message, if it found a fault. */
const verdicts = new Map<number, string | undefined>();
/** By the label of a goroutine's function: what the links that went with it lead to. */
const used = new Map<number, Set<string>>();
let spawning = 0;
let due: number[] = [];

function auditOf(home: string, suspects: readonly Suspect[]): number {
  const key = JSON.stringify([
    home,
    suspects.map((each) => [each.path, each.line, each.column, each.mayRunLater]),
  ]);
  const store = (): number =>
    storeJson({ home, suspects, state: stateOf(home, suspects) } satisfies Audit);
  // A heap that has no room for it is better left to the program.
  return cached(audits, key, () => attempt(store) ?? 0);
}

function audit(link: Link, isSentOnce: boolean): Audited {
  const source = readJson<Source>(link.at);
  const { via, file, specifier = "" } = source;
  if ((via !== "import" && via !== "require") || isBuiltin(specifier) || source.audits)
    return { link, upcoming: [], homes: [] };
  const homes = homesReachedBy(file, specifier);
  const frames = usersFrames();
  const upcoming: Position[] = [];
  const isToCome = (suspect: Suspect): boolean =>
    suspect.isSetUp && !suspect.mayRunLater && isUpcoming(suspect, frames);
  noteUsed(homes);
  const found = [...homes].flatMap((home) => {
    const statements = statementsOn(home, homes);
    if (statements.all.length === 0) return [];
    const suspects = suspectsAmong(statements, homes, typeof valueOfLink(link) !== "function").map(
      (each) => (isSentOnce && isToCome(each) ? { ...each, mayRunLater: true } : each),
    );
    const past = suspects.filter((each) => !isToCome(each));
    upcoming.push(...suspects.filter((each) => !past.includes(each)));
    return (past.length > 0 && auditOf(home, past)) || [];
  });
  const sent = found.length === 0 ? link : new Link({ ...source, audits: found });
  if (valueOfLink(link) !== undefined) rememberLink(sent, valueOfLink(link), false);
  return { link: sent, upcoming, homes: [...homes] };
}

function withAudits(link: Link, isSentOnce = false): [Link, isSettled: boolean] {
  if (self !== MAIN) return [link, true];
  let known = audited.get(link.at);
  const frames = known?.upcoming.length ? usersFrames() : [];
  if (known === undefined || !known.upcoming.every((suspect) => isUpcoming(suspect, frames))) {
    known = withModuleList(() => audit(link, false));
    audited.set(link.at, known);
  }
  // A link in a value that is sent only once cannot be audited again, so the set-ups that are to come count already.
  if (isSentOnce && known.upcoming.length > 0) known = withModuleList(() => audit(link, true));
  for (const home of known.homes) cached(used, spawning, () => new Set()).add(home);
  return [known.link, known.upcoming.length === 0];
}

/** For a class that is being copied. */
function auditDecorators(label: Label, homes: readonly string[]): void {
  const home = homes.find((each) => used.get(spawning)?.has(each));
  if (home === undefined) return;
  throw wrongResult(
    "GORT_SET_UP_NOT_SEEN",
    `The class ${label.name} (${placeOf(label)}) is copied to a thread that uses ${home}, and what its ` +
      "decorators told that is not. Export the class from a module of its own, which does not call gort.",
  );
}

function checkAudits(): void {
  if (due.length === 0) return;
  const checked = due;
  due = [];
  for (const at of checked) {
    const verdict = cached(verdicts, at, () => verdictOn(readJson<Audit>(at)));
    if (verdict !== undefined) throw wrongResult("GORT_SET_UP_NOT_SEEN", verdict);
  }
}

export const auditHooks: typeof codecHooks = {
  sendingTo(label) {
    spawning = label;
    publishProgram(label);
  },
  sendingLink: withAudits,
  sendingDecorated: auditDecorators,
  // A link is checked once all that came with it has been loaded.
  readingLink(link) {
    if (self !== MAIN) due.push(...(readJson<Source>(link).audits ?? []));
  },
  readWhole: checkAudits,
  readingEnded() {
    if (due.length > 0) due = [];
  },
};

/** For when the modules' state is known to have changed. */
export function forgetAudits(): void {
  audited.clear();
  audits.clear();
}

export function isAnyAudited(): boolean {
  return audits.size > 0;
}
