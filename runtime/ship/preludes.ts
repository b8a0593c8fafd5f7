// Has a thread load a library's extensions (extensions.ts) before it uses the library.

import { attempt, messageOf } from "../errors";
import { readJson, storeJson } from "../memory/texts";
import { isInPackage } from "../syntax/files";
import { advise } from "../thread/warnings";
import { Link, type Prelude, type Source } from "./code";
import type { Extension, Marks } from "./extensions";
import { loadLink, NotLoaded } from "./load";
import { resolveLocal, withModuleList } from "./modules";
import { pathAt, usersFrames } from "./stacks";
import { differences, type State, stateOfHome } from "./state";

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
    "GORT_SET_UP_NOT_SEEN",
    `${file} ${specifier}`,
    `A goroutine's thread could not load "${specifier}", which ${file} imports, and goes on without it: ` +
      `${messageOf(error)}. To see whether that changes an answer, run \`gort check\`.`,
  );
}

/**
 * Threads have one `process.env`, in which the main thread has made a prelude's changes already, and perhaps later
 * ones. Until the result is called, a change is dropped unless a goroutine's own code makes it meanwhile.
 */
function shieldEnv(isWaiting: () => boolean): () => void {
  const real = process.env;
  let isShielded = true;
  const isDropped = (): boolean =>
    isShielded &&
    !(isWaiting() && usersFrames().some((frame) => !isInPackage(pathAt(frame) ?? "")));
  const shield = new Proxy(real, {
    set: (_, key, value) => isDropped() || Reflect.set(real, key, value),
    deleteProperty: (_, key) => isDropped() || Reflect.deleteProperty(real, key),
  });
  process.env = shield;
  return () => {
    isShielded = false;
    if (process.env === shield) process.env = real;
  };
}

/** May throw NotLoaded. */
export function loadPreludes(preludes: readonly Prelude[], mayWait: boolean): void {
  for (const { link, evidence } of preludes) {
    if (!due.has(link)) due.set(link, evidence === undefined || isMissed(readJson(evidence)));
    if (!due.get(link)) continue;
    let isWaiting = false;
    const unshield = shieldEnv(() => isWaiting);
    try {
      loadLink(link, mayWait);
      due.set(link, false);
    } catch (error) {
      isWaiting = error instanceof NotLoaded;
      if (!(error instanceof NotLoaded)) giveUp(link, error);
      else
        throw new NotLoaded(
          error.loaded.catch((failure) => giveUp(link, failure)).finally(unshield),
        );
    } finally {
      if (!isWaiting) unshield();
    }
  }
}
