// Compares a module's state on this thread with the main thread's, and names the statements that are to blame for a difference.

import { isAbsolute } from "node:path";
import { loadedModules, withModuleList } from "../../runtime/scripts/loaded-modules";
import { showMended } from "../../runtime/syntax/mended-lines";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import { namesOfUse } from "../../runtime/syntax/writes";
import { bundleAdvice } from "../../runtime/toolchains/bundles";
import { type Difference, differences, LEFT_BEHIND, type State, stateOf } from "./module-state";
import type { Suspect } from "./suspects";

export interface Audit {
  readonly home: string;
  readonly suspects: readonly Suspect[];
  readonly state: State;
}

function blamedIn({ home, suspects, state }: Audit, all: readonly Difference[]): Suspect[] {
  const own = isAbsolute(home) && all.length > 0 ? sourceFileAt(home) : undefined;
  const ofUse = own ? namesOfUse(own) : [];
  const isToBlame = ({ isSetUp, literals, act, needsClearing, mayRunLater }: Suspect): boolean =>
    // A comparison says nothing of what it could not read, or of what has yet to happen.
    (needsClearing && (state.isPartial || mayRunLater)) ||
    all.some(
      ({ trail, mentions }) =>
        !trail.some((key) => ofUse.includes(key) && !act.sets.includes(key)) &&
        (isSetUp || mentions.some((each) => literals.includes(each))),
    );
  // A preload has run here too. The entry file is listed, but with no exports.
  const hasRunHere = ({ path, runsOnLoad }: Suspect): boolean =>
    runsOnLoad && loadedModules().get(path)?.exports !== undefined;
  return suspects.filter((each) => each.edits.length > 0 && isToBlame(each) && !hasRunHere(each));
}

/** Each line once, however many of the statements are on it. */
function mendedLines(blamed: readonly Suspect[]): string {
  const shown = [...new Set(blamed.map(({ path }) => path))].map((path) => {
    const all = blamed.flatMap((each) => (each.path === path ? each.edits : []));
    const edits = [...new Map(all.map((each) => [each[0]?.start, each])).values()].flat();
    const tree = sourceFileAt(path);
    return tree ? showMended(tree, edits) : "";
  });
  return shown.join("");
}

function remedyFor(blamed: readonly Suspect[]): string {
  if (blamed.some(({ act }) => act.varies))
    return (
      "It keeps a time or a random number, which would be another on each thread. Make that value on the main " +
      'thread, and pass it to the function inside setUp, from "gort".'
    );
  if (blamed.some(({ isSeed }) => isSeed))
    return (
      "Move the statement into the goroutine's function, with a seed of its own for each item, or draw the values " +
      "on the main thread. In setUp, it would have every thread give the same sequence. If it only uses the module, " +
      "write void before it."
    );
  const lines = bundleAdvice(blamed[0].path) || mendedLines(blamed);
  return `If it only uses the module, write void before it. To set up every thread, put it in setUp, from "gort".${lines}`;
}

function storeLeftBehind(home: string, key: string): string {
  return (
    `A goroutine uses ${home}, whose AsyncLocalStorage "${key}" has a store at the spawn and none in the ` +
    'goroutine. To carry it there, import propagate from "gort", and call it with that storage at start-up.'
  );
}

/** Gives the message with which a goroutine is refused, if it is to be. */
export function verdictOn(audit: Audit): string | undefined {
  const { home, suspects, state } = audit;
  const found = withModuleList(() => differences(state, stateOf(home, suspects)));
  const stores = found.filter(({ mentions }) => mentions.includes(LEFT_BEHIND));
  const others = found.filter((each) => !stores.includes(each));
  const blamed = blamedIn(audit, others);
  if (blamed.length === 0) return stores[0] && storeLeftBehind(home, stores[0].key);
  const shown = blamed.map(({ path, line, text }) => `\`${text}\` (${path}:${line})`);
  const statements = [...new Set(shown)].join(" and ");
  return (
    `A goroutine uses ${audit.home}, which ${statements} sets up on the main thread alone, so it may ` +
    `give another answer than a direct call. ${remedyFor(blamed)}`
  );
}
