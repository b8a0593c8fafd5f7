// Has a thread load a library's extensions (extensions.ts) before it uses the library.

import { Link, type Prelude, type Source } from "../../runtime/code";
import { attempt, messageOf } from "../../runtime/errors";
import { readJson, storeJson } from "../../runtime/memory/texts";
import { loadLink, NotLoaded } from "../../runtime/modules/load";
import { resolveLocal, withModuleList } from "../../runtime/scripts/loaded-modules";
import { pathAt, usersFrames } from "../../runtime/scripts/stacks";
import { topLevelFrame } from "../../runtime/scripts/top-level";
import { isInPackage } from "../../runtime/syntax/files";
import { advise } from "../../runtime/thread/warnings";
import type { Extension, Marks } from "./extensions";
import { differences, type State, stateOfHome } from "./module-state";

interface Evidence {
  readonly home: string;
  readonly marks: Marks;
  /** The library's, on the main thread. */
  readonly state: State;
}

const links = new Map<string, number>();
/** By link: the evidence against each extension. */
const evidences = new Map<number, number | undefined>();
/** By link: whether it has yet to be loaded here. */
const due = new Map<number, boolean>();

function linkFor(source: Source): number {
  const key = JSON.stringify(source);
  if (!links.has(key)) links.set(key, new Link(source).at);
  return links.get(key) as number;
}

/** An extension may expect its library to be loaded, though its own file does not import that. */
export function preludesOf(extensions: readonly Extension[]): Prelude[] {
  return extensions.flatMap(({ home, source, after, marks }) => {
    const link = linkFor(source);
    const isLoadable = resolveLocal(source.file, home) !== undefined || marks !== undefined;
    const first = after.length === 0 && isLoadable ? [{ ...source, specifier: home }] : after;
    if (marks !== undefined && !evidences.has(link)) {
      const evidence: Evidence = { home, marks, state: stateOfHome(home, marks.called) };
      evidences.set(
        link,
        attempt(() => storeJson(evidence)),
      );
    }
    const evidence = evidences.get(link);
    if (marks !== undefined && evidence === undefined) return [];
    return [...first.map((each) => ({ link: linkFor(each) })), { link, evidence }];
  });
}

function isMissed({ home, marks, state }: Evidence): boolean {
  const own = withModuleList(() => stateOfHome(home, marks.called));
  const spelled = new Set(marks.spelled);
  return differences(state, own).some(
    ({ isLacking, mentions }) => isLacking && mentions.some((each) => spelled.has(each)),
  );
}

/** The goroutine may well not need it, and so goes on. */
function giveUp(link: number, error: unknown): void {
  const { file, specifier } = readJson<Source>(link);
  due.set(link, false);
  advise(
    "GORT_CODE_CHANGED",
    `${file} ${specifier}`,
    `A goroutine's thread could not load "${specifier}", which ${file} imports, and goes on without it: ` +
      `${messageOf(error)}. To see whether that changes an answer, run \`gort check\`.`,
  );
}

let realEnv = process.env;
/** The preludes that are being loaded, and those of them that have gone on to wait. */
let [loading, waiting] = [0, 0];

/** While an import waits, goroutines run too. Its own code runs from the top level of a package's file. */
function isLoadingPrelude(): boolean {
  if (loading === 0 || loading > waiting) return loading > 0;
  const top = topLevelFrame(
    usersFrames()
      .filter((frame) => !frame.isAsync())
      .slice(-1),
  );
  return top !== undefined && isInPackage(pathAt(top));
}

/**
 * Threads have one `process.env`, in which the main thread has made a prelude's changes already, and perhaps later
 * ones. So a prelude's are dropped.
 */
function shieldEnv(): void {
  if (loading++ > 0) return;
  realEnv = process.env;
  process.env = new Proxy(realEnv, {
    set: (env, key, value) => isLoadingPrelude() || Reflect.set(env, key, value),
    deleteProperty: (env, key) => isLoadingPrelude() || Reflect.deleteProperty(env, key),
  });
}

function unshieldEnv(): void {
  if (--loading === 0) process.env = realEnv;
}

async function finishLoading(link: number, loaded: Promise<unknown>): Promise<void> {
  waiting++;
  await loaded
    .catch((failure) => giveUp(link, failure))
    .finally(() => {
      waiting--;
      unshieldEnv();
    });
}

/** May throw NotLoaded. */
export function loadPreludes(preludes: readonly Prelude[], mayWait: boolean): void {
  for (const { link, evidence } of preludes) {
    if (!due.has(link)) due.set(link, evidence === undefined || isMissed(readJson(evidence)));
    if (!due.get(link)) continue;
    shieldEnv();
    try {
      loadLink(link, mayWait);
      due.set(link, false);
    } catch (error) {
      if (error instanceof NotLoaded) throw new NotLoaded(finishLoading(link, error.loaded));
      giveUp(link, error);
    }
    unshieldEnv();
  }
}
