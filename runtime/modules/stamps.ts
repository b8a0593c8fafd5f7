// GORT_CODE_CHANGED. A thread loads a module from the disk, perhaps long after the main thread did. So a link
// carries a stamp of each file that it leads to, and a thread that is about to load one compares.

import { readFileSync, statSync } from "node:fs";
import { cached } from "../cached";
import { attempt } from "../errors";
import { hashText, readJson, storeJson } from "../memory/texts";
import { loadedModules } from "../scripts/loaded-modules";
import { scriptOf } from "../scripts/script";
import { compilesTypeScript } from "../scripts/top-level";
import { IS_REGISTERED } from "../syntax/attachments";
import { advise } from "../thread/warnings";
import { scriptIdOf, scriptSourceOf } from "../v8/natives";

/** The hash is 0 for a large file. */
type Stamp = [path: string, modified: number, size: number, hash: number];

const MOST_HASHED = 1 << 18;

const stamps = new Map<string, Stamp | undefined>();

function hashOf(path: string, size: number): number {
  return size > MOST_HASHED ? 0 : hashText(readFileSync(path, "latin1"));
}

/** For a file that was written while the program ran, and so perhaps after it was loaded. */
function isRunningOtherCode(path: string): boolean {
  const isAsWritten =
    /\.[cm]?js$/.test(path) && !compilesTypeScript() && !(IS_REGISTERED in globalThis);
  if (!isAsWritten) return false;
  const exports = loadedModules().get(path)?.exports;
  const own = [exports, ...Object.values(Object(exports))].find(
    (each) =>
      typeof each === "function" &&
      scriptIdOf(each) >= 0 &&
      scriptOf(each, scriptIdOf(each)).path === path,
  );
  return (
    own !== undefined &&
    !scriptSourceOf(own as object).includes(readFileSync(path, "utf8").replace(/^\uFEFF/, ""))
  );
}

function stampOf(path: string): Stamp {
  const { mtimeMs, size } = statSync(path);
  if (mtimeMs > Date.now() - process.uptime() * 1000 && attempt(() => isRunningOtherCode(path)))
    return [path, 0, 0, 0];
  return [path, mtimeMs, size, hashOf(path, size)];
}

/** For the main thread. Gives the text that holds them. A module that is loaded anew has a new `version`. */
export function stampFiles(paths: readonly string[], version: (path: string) => number): number {
  const known = (path: string): Stamp | undefined =>
    cached(stamps, `${version(path)} ${path}`, () => attempt(() => stampOf(path)));
  return storeJson(paths.map(known).filter((stamp) => stamp !== undefined));
}

function hasChanged([path, modified, size, hash]: Stamp): boolean {
  const now = statSync(path);
  return (
    now.size !== size || (now.mtimeMs !== modified && (hash === 0 || hashOf(path, size) !== hash))
  );
}

/** For another thread, before it loads what they stand for. */
export function checkStamps(at: number): void {
  const changed = readJson<Stamp[]>(at).filter((stamp) => attempt(() => hasChanged(stamp)));
  for (const [path] of changed.filter(([each]) => !loadedModules().has(each))) {
    advise(
      "GORT_CODE_CHANGED",
      path,
      `${path} has been written since the main thread loaded it, and another thread is loading it now. Old and ` +
        "new code may both answer. Restart the process, and deploy each release to a folder of its own.",
    );
  }
}
