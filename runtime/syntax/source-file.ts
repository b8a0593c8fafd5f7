// Files as their authors wrote them, parsed.

import { readFileSync, statSync } from "node:fs";
import { attempt } from "../errors";
import { Tree } from "./tree";

/** Anything longer is generated, and is slow to parse. */
const LONGEST_FILE = 1 << 20;

const trees = new Map<string, Tree | undefined>();
const paths = new WeakMap<Tree, string>();

export function isTypeScript(path: string): boolean {
  return /\.[cm]?tsx?$/.test(path);
}

/** Undefined if it cannot be parsed. */
export function treeOf(text: string, isTyped: boolean): Tree | undefined {
  const isModule = /\b(import|export)\s*[^(\s]|\bawait\b/.test(text);
  const parse = (asModule: boolean): Tree | undefined =>
    attempt(() => new Tree(text, asModule, isTyped));
  return parse(isModule) ?? parse(!isModule);
}

function read(path: string): Tree | undefined {
  if (statSync(path).size > LONGEST_FILE) return undefined;
  return treeOf(readFileSync(path, "utf8").replace(/^\ufeff/, ""), isTypeScript(path));
}

/** Undefined if the file cannot be read or parsed. */
export function sourceFileAt(path: string): Tree | undefined {
  if (trees.has(path)) return trees.get(path);
  const tree = attempt(() => read(path));
  trees.set(path, tree);
  if (tree !== undefined) paths.set(tree, path);
  return tree;
}

/** For a tree from `sourceFileAt`. */
export function pathOfTree(tree: Tree): string {
  return paths.get(tree) as string;
}
