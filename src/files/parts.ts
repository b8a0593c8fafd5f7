// Reads any part of a plain file. A part has the items that start in it, so parts that meet share no item.
//
// A thread cannot know whether its part of a CSV file starts inside quotes. So it guesses that the first line of the part
// starts a record, and parses from there. It then learns where the part before really ended, and corrects the guess
// before any record is used.

import { readSync } from "node:fs";
import { shortened } from "./blocks";
import { type Layout, lineStartsIn } from "./head";
import { isBroken, type Run, runIn } from "./runs";
import { afterNextEnd, LONGEST_LINE, unitOf } from "./text";

/** @internal Every thread reads through the one descriptor, so a file that is renamed stays the same file. */
export interface OpenFile extends Layout {
  readonly descriptor: number;
  /** At the time that it was opened. */
  readonly size: number;
}

/** @internal The items of a part, if it starts at the byte `start`. */
export interface Guess {
  readonly start: number;
  readonly length: number;
  readonly run: Run;
}

/** How far past its part a thread reads at first, for the end of its last line. */
const OVERHANG = 4096;

let buffer = Buffer.alloc(0);

/** @internal The bytes last until the next call. */
export function readBytes(
  file: Pick<OpenFile, "name" | "descriptor" | "size">,
  from: number,
  to: number,
): Buffer {
  const length = Math.min(to, file.size) - from;
  if (buffer.length < length || buffer.length > LONGEST_LINE / 8)
    buffer = Buffer.allocUnsafeSlow(length * 2);
  for (let got = 0, more = 0; got < length; got += more) {
    more = readSync(file.descriptor, buffer, got, length - got, from + got);
    if (more === 0) throw shortened(file.name);
  }
  return buffer.subarray(0, length);
}

/** The bytes from `start` to the end of the line in which the byte before `to` lies. */
function readLines(file: OpenFile, start: number, to: number): Buffer {
  for (let overhang = OVERHANG; ; overhang *= 4) {
    const bytes = readBytes(file, start, to + overhang);
    const end = to >= file.size ? -1 : afterNextEnd(bytes, to - unitOf(file) - start, file);
    // A CR that ends what has been read may have its LF still to come.
    if (end >= 0 && end < bytes.length) return bytes.subarray(0, end);
    if (to + overhang >= file.size || overhang > LONGEST_LINE) return bytes;
  }
}

/** The start of the first line at or after `from`, or `to` if none starts before that. */
function firstLineStart(file: OpenFile, from: number, to: number): number {
  const unit = unitOf(file);
  for (let size = OVERHANG; ; size *= 4) {
    // The line end before the part says whether a line starts with it.
    const bytes = readBytes(file, from - unit, Math.min(from + size, to + unit));
    const end = afterNextEnd(bytes, 0, file);
    if (end >= 0 && end < bytes.length) return Math.min(to, from - unit + end);
    if (from + size >= to + unit) return to;
  }
}

function readFrom(file: OpenFile, start: number, to: number): Guess {
  const bytes = start < to ? readLines(file, start, to) : Buffer.alloc(0);
  return {
    start,
    length: bytes.length,
    run: runIn(bytes, file, start + bytes.length === file.size),
  };
}

/** @internal Both bounds are at a whole character of UTF-16. */
export function guessPart(file: OpenFile, from: number, to: number): Guess {
  return readFrom(file, from === file.start ? from : firstLineStart(file, from, to), to);
}

/** A parser that starts inside quotes is mostly back in step by the next record, and then need not start again. */
function salvage(file: OpenFile, guess: Guess, start: number): Guess | undefined {
  const { run } = guess;
  const lost = start - guess.start;
  if (lost <= 0 || lost >= run.byteCount || !run.offsets || !file.table) return undefined;
  const lines = [...lineStartsIn(readBytes(file, guess.start, start), file, file.table.endsInCr)]
    .length;
  const first = run.offsets.indexOf(lines);
  if (first < 0) return undefined;
  const [items, offsets] = [
    run.items.slice(first),
    run.offsets.slice(first).map((each) => each - lines),
  ];
  const counts = { lineCount: run.lineCount - lines, byteCount: run.byteCount - lost };
  return { start, length: guess.length - lost, run: { ...run, items, offsets, ...counts } };
}

/** Adds the record that starts in the part, and that has a line break in quotes after the part's end. */
function addLastRecord(file: OpenFile, run: Run, start: number, length: number): void {
  for (let size = length + OVERHANG; ; size *= 2) {
    const bytes = readLines(file, start, start + size);
    const rest = runIn(bytes, file, start + bytes.length === file.size, 1);
    if (rest.byteCount === 0 && rest.items.length === 0) continue;
    run.items.push(...rest.items);
    run.offsets?.push(...(rest.offsets ?? []).map((each) => run.lineCount + each));
    run.lineCount += rest.lineCount;
    run.byteCount += rest.byteCount;
    return;
  }
}

/** @internal Gives the items that start from the byte `start`, which starts one, up to `to`. */
export function readPart(file: OpenFile, start: number, to: number, guess?: Guess): Run {
  const known = guess?.start === start ? guess : guess && salvage(file, guess, start);
  const { run, length } = known ?? readFrom(file, start, to);
  if (run.byteCount < length && !isBroken(run))
    addLastRecord(file, run, start + run.byteCount, length - run.byteCount);
  return run;
}
