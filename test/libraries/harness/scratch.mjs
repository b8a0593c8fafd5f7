// Folders from which this package's libraries, and the installed gort, resolve.

import { mkdirSync, mkdtempSync, realpathSync, rmSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { writeFiles } from "../../support/helpers.mjs";

export const home = realpathSync(fileURLToPath(new URL("..", import.meta.url)));

export function makeFolder(name, files) {
  mkdirSync(join(home, ".scratch"), { recursive: true });
  const folder = mkdtempSync(join(home, ".scratch", `${name}-`));
  writeFiles(folder, files);
  return folder;
}

/** Gives what `use` gives. The folder then goes, unless KEEP_SCRATCH is set. */
export async function withFolder(name, files, use) {
  const folder = makeFolder(name, files);
  try {
    return await use(folder);
  } finally {
    if (!process.env.KEEP_SCRATCH) rmSync(folder, { recursive: true, force: true });
  }
}
