// Finds a stack frame's place in the syntax tree of its source.

import { findSourceMap } from "node:module";
import { sep } from "node:path";
import { framesAbove } from "../frames";
import { isInPackage, pathOf } from "../syntax/files";
import { sourceFileAt, treeOf } from "../syntax/source-file";
import type { Tree } from "../syntax/tree";
import { rebuiltSourceAt } from "./rebuild";

const OWN_FOLDER = __dirname + sep;

const rebuilt = new Map<string, Tree | undefined>();

/** Those of the `limit` frames above `callee` that have a source, and are not gort's. */
export function framesWithSource(callee: object, limit: number): NodeJS.CallSite[] {
  return framesAbove(callee, limit).filter((frame) => {
    const file = frame.getFileName() ?? frame.getScriptNameOrSourceURL();
    return !!file && !file.startsWith(OWN_FOLDER);
  });
}

function inFile(frame: NodeJS.CallSite): [Tree | undefined, number] {
  const file = (frame.getFileName() ?? frame.getScriptNameOrSourceURL()) as string;
  const [line, column] = [frame.getLineNumber() ?? 1, frame.getColumnNumber() ?? 1];
  const mapped = isInPackage(file) ? undefined : findSourceMap(file)?.findOrigin(line, column);
  const own = { fileName: file, lineNumber: line, columnNumber: column };
  const read = ({ fileName }: typeof own): Tree | undefined =>
    sourceFileAt(pathOf(fileName) ?? fileName);
  // A bundle may be run where its sources are not.
  const origin = [{ ...own, ...mapped }, own].find(read) ?? own;
  const tree = read(origin);
  return [tree, (tree?.startOfLine(origin.lineNumber) ?? 0) + origin.columnNumber - 1];
}

/** There is no tree for a source that cannot be read. */
export function positionOf(frame: NodeJS.CallSite): [Tree | undefined, number] {
  const source = rebuiltSourceAt(frame);
  if (source === undefined) return inFile(frame);
  if (!rebuilt.has(source)) rebuilt.set(source, treeOf(source, false));
  return [rebuilt.get(source), frame.getPosition()];
}
