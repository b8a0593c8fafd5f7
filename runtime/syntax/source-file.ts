// Files as their authors wrote them, for messages that show a line mended.

import { readFileSync, statSync } from "node:fs";
import { Tree } from "./tree";

/** Anything longer is generated, and is slow to parse. */
const LONGEST_FILE = 1 << 20;

const trees = new Map<string, Tree | undefined>();

function read(path: string): Tree | undefined {
  for (const isModule of [true, false]) {
    try {
      if (statSync(path).size > LONGEST_FILE) break;
      const text = readFileSync(path, "utf8").replace(/^\ufeff/, "");
      return new Tree(text, isModule, /\.[cm]?tsx?$/.test(path));
    } catch {}
  }
  return undefined;
}

/** Undefined if the file cannot be read or parsed. */
export function sourceFileAt(path: string): Tree | undefined {
  if (!trees.has(path)) trees.set(path, read(path));
  return trees.get(path);
}
