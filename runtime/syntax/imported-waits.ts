// Which functions of a module can wait once the compile step has seen it, so that their callers can too.

import { readFileSync } from "node:fs";
import { isInPackage, pathOf, requireFrom, urlOf } from "./files";
import { pollingIn, WAITS } from "./polling";
import { Tree } from "./tree";

const ENDINGS = ["", ".ts", ".js", "/index.ts", "/index.js"];
const SPECIFIER = /\b(?:from|require\s*\()\s*["'](\.[^"']*)["']/g;
const MARKED = new RegExp(String.raw`${WAITS}",\s*\{\s*\*\s*"?([^"(]+)`, "g");
const MAY_POLL =
  /["']gort["']|\.(try(Recv|Send|R?Lock|Acquire)|err|load|compareAndSwap)\(|while\s*\(\s*!?[\w$]+\.[\w$.]+\s*\)/;

const known = new Map<string, readonly string[]>();

export function isTypeScript(path: string): boolean {
  return /\.[cm]?tsx?$/.test(path);
}

/** Undefined if it cannot be parsed. */
export function treeOf(text: string, isTyped: boolean): Tree | undefined {
  const isModule = /\b(import|export)\s*[^(\s]|\bawait\b/.test(text);
  for (const asModule of [isModule, !isModule]) {
    try {
      return new Tree(text, asModule, isTyped);
    } catch {}
  }
  return undefined;
}

function ownFile(importer: string, specifier: string): string | undefined {
  const path =
    specifier[0] === "." ? (pathOf(new URL(specifier, urlOf(importer)).href) as string) : specifier;
  for (const each of [...ENDINGS.map((ending) => path + ending), path.replace(/js$/, "ts")]) {
    try {
      const found = requireFrom(importer).resolve(each);
      return isInPackage(found) ? undefined : pathOf(found);
    } catch {}
  }
  return undefined;
}

/** A quick look, which may say yes in error. */
export function mayWait(text: string, path: string): boolean {
  if (MAY_POLL.test(text) && /\b(while|for)\b/.test(text)) return true;
  return [...text.matchAll(SPECIFIER)].some(
    ([, specifier]) => waitsFrom(path)(specifier).length > 0,
  );
}

function waitingNamesAt(path: string): readonly string[] {
  const text = readFileSync(path, "utf8");
  if (text.includes(WAITS)) return Array.from(text.matchAll(MARKED), ([, name]) => name);
  const tree = mayWait(text, path) ? treeOf(text, isTypeScript(path)) : undefined;
  return tree === undefined ? [] : pollingIn(tree, waitsFrom(path)).waiting;
}

/** Gives the names of the functions that can wait, in a module that `importer` imports. */
export function waitsFrom(importer: string): (specifier: string) => readonly string[] {
  return (specifier) => {
    const path = ownFile(importer, specifier);
    if (path === undefined) return [];
    // The first entry ends a cycle of imports.
    if (!known.has(path)) known.set(path, []).set(path, waitingNamesAt(path));
    return known.get(path) as readonly string[];
  };
}
