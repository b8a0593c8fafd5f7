// A "home" is what a statement may act on: a package, by its name, or one of the program's own files, by
// its path. This finds the homes that a file uses, and where its statements are.

import { isBuiltin } from "node:module";
import { type Loaded, resolveLocal } from "../scripts/loaded-modules";
import { originalAt, pathAt } from "../scripts/stacks";
import { isInPackage, isTypeScript, packageOf } from "../syntax/files";
import type { Node } from "../syntax/parse";
import { sourceFileAt } from "../syntax/source-file";
import { requestAt, type Tree } from "../syntax/tree";
import { filesReachedFrom, requestsOf } from "./reloading";

/** Where a statement is written. */
export interface Position {
  readonly path: string;
  /** Both count from 1. */
  readonly line: number;
  readonly column: number;
  /** The lines of the function that it is in, if any. */
  readonly within: readonly [first: number, last: number] | undefined;
}

export function positionOf(tree: Tree, node: Node): Position {
  const around = tree.functionAround(node);
  return {
    path: tree.path,
    line: tree.lineOf(node.start),
    column: node.start - tree.text.lastIndexOf("\n", node.start),
    within: around && [tree.lineOf(around.start), tree.lineOf(around.end)],
  };
}

/** Whether the code that holds the statement is running now, and has yet to come to it. */
export function isUpcoming(
  { path, line, column, within }: Position,
  frames: readonly NodeJS.CallSite[],
): boolean {
  // A loader such as tsx runs other lines than are written.
  const written = (atLine: number | null, atColumn: number | null): number[] => {
    const [file, ...original] = originalAt(path, atLine ?? line, atColumn ?? column);
    return file === path ? original : [atLine ?? line, atColumn ?? column];
  };
  const holds = (frame: NodeJS.CallSite): boolean => {
    const [first, offset] = [frame.getEnclosingLineNumber(), frame.getEnclosingColumnNumber()];
    const [start] = first === 1 && offset === 1 ? [1] : written(first, offset);
    return start === (within?.[0] ?? 1);
  };
  const frame = frames.findLast((each) => pathAt(each) === path && holds(each));
  if (frame === undefined) return false;
  const [atLine, atColumn] = written(frame.getLineNumber(), frame.getColumnNumber());
  return atLine < line || (atLine === line && atColumn < column);
}

/**
 * What one of the program's files imports. Node has no list for a `require` that an ES module has made, or for
 * CommonJS that a loader has compiled, or for `import()`, so those files are read.
 */
export function specifiersOf({ path, via, requests }: Loaded, mayCallImport: boolean): string[] {
  const listed = requests();
  const isUnlisted =
    mayCallImport ||
    listed.some((request) => request === "module" || request === "node:module") ||
    (via === "require" && listed.length === 0 && isTypeScript(path));
  const nodes = (isUnlisted && sourceFileAt(path)?.parents.keys()) || [];
  return [...listed, ...[...nodes].flatMap((node) => requestAt(node) ?? [])];
}

export function packageNamed(specifier: string): string | undefined {
  return isBuiltin(specifier) ? undefined : /^(@[^/]+\/)?[\w][^/:]*(?=\/|$)/.exec(specifier)?.[0];
}

export function homeOfPath(path: string): string {
  return packageOf(path) ?? path;
}

export function homeOf(file: string, specifier: string): string | undefined {
  const path = resolveLocal(file, specifier);
  return path === undefined ? packageNamed(specifier) : homeOfPath(path);
}

/** What loading this gives a thread. */
export function homesReachedBy(file: string, specifier: string): Set<string> {
  const path = resolveLocal(file, specifier);
  if (path === undefined) return new Set([packageNamed(specifier) ?? []].flat());
  const files = [...filesReachedFrom(path)];
  const requests = files.filter((each) => !isInPackage(each)).flatMap(requestsOf);
  const unresolved = requests.flatMap((each) => (!each.path && packageNamed(each.specifier)) || []);
  return new Set([...files.map(homeOfPath), ...unresolved]);
}
