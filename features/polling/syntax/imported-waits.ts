// Which functions of the program's own modules may wait by polling, so that their callers are known to.

import { readFileSync } from "node:fs";
import { isInPackage, pathOf, requireFrom, urlOf } from "../../../runtime/syntax/files";
import { isTypeScript, treeOf } from "../../../runtime/syntax/source-file";
import { importedNames, mayPoll, pollingIn } from "./pollers";

const ENDINGS = ["", ".ts", ".js", "/index.ts", "/index.js"];
const SPECIFIER = /\b(?:from|require\s*\()\s*["'](\.[^"']*)["']/g;

const known = new Map<string, readonly string[]>();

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

function readNames(path: string, isDeep: boolean): readonly string[] {
  const text = readFileSync(path, "utf8");
  const namesIn = isDeep ? waitsFrom(path) : (): string[] => [];
  const isWorthALook =
    mayPoll(text) || [...text.matchAll(SPECIFIER)].some(([, each]) => namesIn(each).length > 0);
  const tree = isWorthALook ? treeOf(text, isTypeScript(path)) : undefined;
  return tree === undefined ? [] : pollingIn(tree, () => importedNames(tree, namesIn), false).names;
}

/** The names of a module's functions that may wait. `isDeep` takes in those that it imports. */
export function waitingNamesAt(path: string, isDeep: boolean): readonly string[] {
  // The first entry ends a cycle of imports.
  if (!known.has(path)) known.set(path, []).set(path, readNames(path, isDeep));
  return known.get(path) as readonly string[];
}

/** The same for a module that `importer` imports. */
export function waitsFrom(importer: string): (specifier: string) => readonly string[] {
  return (specifier) => {
    const path = ownFile(importer, specifier);
    return path === undefined ? [] : waitingNamesAt(path, true);
  };
}
