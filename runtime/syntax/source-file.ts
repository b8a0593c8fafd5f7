// Files as their authors wrote them, parsed.

import { readFileSync, statSync } from "node:fs";
import { cached } from "../cached";
import { attempt } from "../errors";
import { isTypeScript } from "./files";
import { Tree } from "./tree";

/** Anything longer is generated, and is slow to parse. */
const LONGEST_FILE = 1 << 20;

const trees = new Map<string, Tree | undefined>();

/** Gives undefined if the text cannot be parsed. */
export function treeAs(text: string, isModule: boolean, isTyped = false): Tree | undefined {
  return attempt(() => new Tree(text, isModule, isTyped));
}

/** The same, for a text that may be a module or a script. */
export function treeOf(text: string, isTyped: boolean): Tree | undefined {
  const isModule = /\b(import|export)\s*[^(\s]|\bawait\b/.test(text);
  return treeAs(text, isModule, isTyped) ?? treeAs(text, !isModule, isTyped);
}

function read(path: string): Tree | undefined {
  if (statSync(path).size > LONGEST_FILE) return undefined;
  const tree = treeOf(readFileSync(path, "utf8").replace(/^\ufeff/, ""), isTypeScript(path));
  return tree && Object.assign(tree, { path });
}

/** Undefined if the file cannot be read or parsed. */
export function sourceFileAt(path: string): Tree | undefined {
  return cached(trees, path, () => attempt(() => read(path)));
}
