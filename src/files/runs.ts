// A run is the items in one stretch of a file: its lines, or its CSV records.

import type { GortError } from "../../runtime/errors";
import type { ItemPlace } from "../pipeline/source";
import { readRows, recordMakerFor, type Table } from "./csv-rows";
import { bytesInLines, type Layout } from "./head";
import { badBytes, badText, eachLine, Fault, LONGEST_LINE, splitLines } from "./text";

/** @internal */
export interface Run {
  readonly layout: Layout;
  /** A Fault stands for an item that cannot be read. Nothing follows one that is final. */
  items: unknown[];
  /** The number of the line at which the run starts, and how many lines and bytes its items take. */
  line: number;
  lineCount: number;
  byteCount: number;
  /** For CSV: how many lines of the run come before each item. */
  offsets?: number[];
}

function linesIn(bytes: Buffer, layout: Layout): Omit<Run, "layout" | "line"> {
  const items: unknown[] =
    splitLines(bytes, layout) ??
    Array.from(
      eachLine(bytes, layout),
      (line) => splitLines(line, layout)?.[0] ?? badBytes(layout),
    );
  return { items, lineCount: items.length, byteCount: bytes.length };
}

function recordsIn(
  bytes: Buffer,
  layout: Layout,
  table: Table,
  isLast: boolean,
  most: number,
): Omit<Run, "layout" | "line"> {
  const [items, offsets]: [unknown[], number[]] = [[], []];
  const makeRecord = recordMakerFor(table);
  const [lineCount, isAll] = readRows(bytes, layout, table, isLast, (row, offset) => {
    offsets.push(offset);
    return items.push(row instanceof Fault ? row : makeRecord(row)) < most;
  });
  const byteCount = isAll ? bytes.length : bytesInLines(bytes, layout, table.endsInCr, lineCount);
  return { items, offsets, lineCount, byteCount };
}

/** @internal Whether the rest of the file cannot be read. */
export function isBroken({ items }: Pick<Run, "items">): boolean {
  const last = items.at(-1);
  return last instanceof Fault && last.isFinal;
}

function bytesBeforeLongLine(bytes: Buffer, layout: Layout): number {
  let at = 0;
  for (const { length } of eachLine(bytes, layout)) {
    if (length > LONGEST_LINE) break;
    at += length;
  }
  return at;
}

/**
 * @internal Reads up to `most` items from bytes that start with an item and end with a line. A last record whose quote is
 * still open is left out, unless the bytes are the last of the file. The run is taken to start at line 1.
 */
export function runIn(
  bytes: Buffer,
  layout: Layout,
  isLast: boolean,
  most = Number.POSITIVE_INFINITY,
): Run {
  const usable =
    bytes.length > LONGEST_LINE ? bytes.subarray(0, bytesBeforeLongLine(bytes, layout)) : bytes;
  const isCut = usable.length < bytes.length;
  const { table } = layout;
  const found = table
    ? recordsIn(usable, layout, table, isLast && !isCut, most)
    : linesIn(usable, layout);
  if (isCut && found.items.length < most && !isBroken(found)) {
    const what = `is longer than the limit of ${LONGEST_LINE >> 20} MiB. Check that the file is text, and the option encoding.`;
    found.items.push(new Fault(what, true));
    found.offsets?.push(found.lineCount);
  }
  return { layout, line: 1, ...found };
}

/** @internal Says at which line the run starts, and drops the lines that are to be skipped. */
export function placeRun(run: Run, line: number): Run {
  const skipped = Math.max(0, Math.min(run.layout.skip - line + 1, run.lineCount));
  run.items.splice(0, skipped);
  run.line = line + skipped;
  run.lineCount -= skipped;
  return run;
}

/** @internal Where the item at that position of the run starts. */
export function placeIn({ layout, line, offsets }: Run, at: number): ItemPlace {
  return { file: layout.name, line: line + (offsets?.[at] ?? at) };
}

/** @internal The error for the Fault at that position. */
export function errorIn(run: Run, at: number): GortError {
  const item = placeIn(run, at);
  const error = badText(run.layout.name, `line ${item.line} ${(run.items[at] as Fault).what}`);
  return Object.assign(error, { item });
}
