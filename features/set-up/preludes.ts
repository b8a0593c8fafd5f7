// Has a thread load the packages that the program imports bare (bare-imports.ts).

import type { Source } from "../../runtime/code";
import { type GortError, messageOf, wrongResult } from "../../runtime/errors";
import { readJson } from "../../runtime/memory/texts";
import { loadLink, NotLoaded } from "../../runtime/modules/load";
import { pathAt, usersFrames } from "../../runtime/scripts/stacks";
import { topLevelFrame } from "../../runtime/scripts/top-level";
import { isInPackage } from "../../runtime/syntax/files";

/** By link: null once it has been loaded here, or else why it could not be. */
const outcomes = new Map<number, GortError | null>();

function giveUp(link: number, error: unknown): void {
  const { file, specifier } = readJson<Source>(link);
  const message =
    `Every thread loads "${specifier}", since ${file} imports it bare, and one could not: ${messageOf(error)}. ` +
    `If only the main thread needs it, write void (await import("${specifier}")) or void require(...) in its place.`;
  outcomes.set(link, wrongResult("GORT_SET_UP_NOT_SEEN", message));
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
  await loaded.catch((failure) => giveUp(link, failure));
  waiting--;
  unshieldEnv();
}

/** May throw NotLoaded. */
export function loadPreludes(links: readonly number[]): void {
  for (const link of links) {
    if (!outcomes.has(link)) {
      shieldEnv();
      try {
        loadLink(link, true);
        outcomes.set(link, null);
      } catch (error) {
        if (error instanceof NotLoaded) throw new NotLoaded(finishLoading(link, error.loaded));
        giveUp(link, error);
      }
      unshieldEnv();
    }
    if (outcomes.get(link)) throw outcomes.get(link);
  }
}
