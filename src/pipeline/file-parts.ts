// Reads any part of a regular file. A part has the lines that start in it, so parts that meet share no line.

import { closeSync, fstatSync, openSync, readSync, statSync } from "node:fs";
import { attempt } from "../../runtime/errors";
import {
  afterNextEnd,
  badText,
  type Fault,
  HEAD_BYTES,
  LONGEST_LINE,
  linesIn,
  type Text,
  textOf,
  unitOf,
} from "./text";

/** @internal Every thread reads through the one descriptor, so a file that is renamed stays the same file. */
export interface OpenFile extends Text {
  readonly descriptor: number;
  /** At the time that it was opened. */
  readonly size: number;
}

/** How far past its part a thread reads at first, for the end of its last line. */
const OVERHANG = 4096;
const SMALL_BYTES = 1 << 16;

let buffer = Buffer.alloc(0);

/** @internal */
export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** @internal Undefined for what must be read in sequence, which also reports whatever is wrong. */
export function openForParts(path: string, encoding: string | undefined): OpenFile | undefined {
  // Opening a pipe may block. A file of the kernel's has no size, or a false one.
  const isRegular = attempt(() => statSync(path).isFile());
  const descriptor = isRegular ? attempt(() => openSync(path, "r")) : undefined;
  if (descriptor === undefined) return undefined;
  const file = attempt(() => {
    const [{ size }, head] = [fstatSync(descriptor), Buffer.alloc(HEAD_BYTES)];
    const isWhole = size > HEAD_BYTES && readSync(descriptor, head, 0, 1, size - 1) === 1;
    if (!isWhole || readSync(descriptor, head, 0, HEAD_BYTES, 0) === 0 || isGzip(head)) return;
    return { ...textOf(path, head, encoding), descriptor, size };
  });
  if (file === undefined) closeSync(descriptor);
  return file;
}

/** The bytes last until the next call. */
function read(file: OpenFile, from: number, to: number): Buffer {
  const length = Math.min(to, file.size) - from;
  if (buffer.length < length || buffer.length > LONGEST_LINE / 8)
    buffer = Buffer.allocUnsafeSlow(length * 2);
  for (let got = 0, more = 0; got < length; got += more) {
    more = readSync(file.descriptor, buffer, got, length - got, from + got);
    if (more === 0)
      throw badText(file.path, "it became shorter while it was read. Read a copy of it.");
  }
  return buffer.subarray(0, length);
}

function bytesOfPart(file: OpenFile, from: number, to: number): Buffer {
  const unit = unitOf(file);
  // The line end before the part says whether a line starts with it.
  const base = from === file.start ? from : from - unit;
  const last = to - unit - base;
  for (let overhang = OVERHANG; ; overhang *= 4) {
    const bytes = read(file, base, to + overhang);
    const start = base === from ? 0 : afterNextEnd(bytes, 0, file);
    if (start < 0 || base + start >= to) return bytes.subarray(0, 0);
    const end = to >= file.size ? -1 : afterNextEnd(bytes, last, file);
    // A CR that ends what has been read may have its LF still to come.
    if (end >= 0 && end < bytes.length) return bytes.subarray(start, end);
    if (to + overhang >= file.size || overhang > LONGEST_LINE) return bytes.subarray(start);
  }
}

/** @internal Both bounds are at a whole character of UTF-16. Gives the lines before the first that has a fault. */
export function readPart(
  file: OpenFile,
  from: number,
  to: number,
): [lines: string[], fault?: Fault] {
  return linesIn(bytesOfPart(file, from, to), file);
}

/** @internal The number of lines in a small file. A larger one is taken to have enough for any number of threads. */
export function lineCountOf(file: OpenFile): number {
  if (file.size > SMALL_BYTES) return Number.MAX_SAFE_INTEGER;
  const [lines, fault] = readPart(file, file.start, file.size);
  return lines.length + (fault === undefined ? 0 : 1);
}
