// Opens the files of a job, and lays them end to end as one range of bytes, from which workers claim parts.

import { closeSync, fstatSync, openSync, readSync, statSync } from "node:fs";
import { explainGzip, isGzip, type NamedPath } from "./blocks";
import { agreeOnNames, type Format, HEAD_BYTES, Head, type Layout, layoutOf } from "./head";
import { type OpenFile, readBytes, readPart } from "./parts";
import { unitOf } from "./text";

/** @internal */
export interface Entry extends NamedPath {
  /** Its stretch of the job's range. */
  readonly from: number;
  readonly to: number;
  /** It is undefined for a file that one thread reads whole, such as a gzip file. */
  readonly open: OpenFile | undefined;
}

/** @internal */
export interface FileSet {
  readonly format: Format;
  /** The header that every CSV file must have. */
  readonly names: readonly string[] | undefined;
  readonly entries: readonly Entry[];
}

/** The files after this many are read whole, so that a job needs few descriptors. There are enough of them to share out. */
const MOST_OPEN = 128;
const SMALL_BYTES = 1 << 16;

function unzipHead(name: string, bytes: Buffer, isWhole: boolean): Buffer {
  const { gunzipSync, constants } = require("node:zlib") as typeof import("node:zlib");
  try {
    return gunzipSync(bytes, isWhole ? {} : { finishFlush: constants.Z_SYNC_FLUSH });
  } catch (error) {
    throw explainGzip(name, error);
  }
}

function readLayout(file: Pick<OpenFile, "name" | "descriptor" | "size">, format: Format): Layout {
  for (let length = HEAD_BYTES; ; length *= 4) {
    const bytes = readBytes(file, 0, length);
    const head = isGzip(bytes) ? unzipHead(file.name, bytes, length >= file.size) : bytes;
    const layout = layoutOf(
      file.name,
      head,
      format,
      length >= file.size ? Head.Whole : Head.Partial,
    );
    if (layout !== undefined) return layout;
  }
}

class Opener {
  readonly entries: Entry[] = [];
  names: readonly string[] | undefined = undefined;
  private openCount = 0;

  constructor(private readonly format: Format) {}

  add(file: NamedPath, inode: number, size: number): void {
    const needsNames = this.format.csv?.header === true && this.names === undefined;
    const open = this.openCount < MOST_OPEN || needsNames ? this.open(file, needsNames) : undefined;
    const from = this.entries.at(-1)?.to ?? 0;
    const to = from + (open ? open.size - open.start : Math.max(1, size));
    this.entries.push({ ...file, inode, from, to, open });
  }

  /** Gives undefined for a file that cannot be read in parts. */
  private open({ name, path }: NamedPath, needsNames: boolean): OpenFile | undefined {
    const descriptor = openSync(path, "r");
    let open: OpenFile | undefined;
    try {
      const file = { name, descriptor, size: fstatSync(descriptor).size };
      // A file of the kernel's has no size, or a false one.
      if (file.size === 0 || readSync(descriptor, Buffer.alloc(1), 0, 1, file.size - 1) === 0)
        return undefined;
      const isPacked = isGzip(readBytes(file, 0, 2));
      if (isPacked && !needsNames) return undefined;
      const layout = readLayout(file, this.format);
      this.names = agreeOnNames(layout, this.names);
      if (!isPacked && this.openCount++ < MOST_OPEN) open = { ...layout, ...file };
      return open;
    } finally {
      if (open === undefined) closeSync(descriptor);
    }
  }
}

/** @internal */
export function closeFiles({ entries }: Pick<FileSet, "entries">): void {
  for (const { open } of entries) if (open !== undefined) closeSync(open.descriptor);
}

/**
 * @internal Gives undefined if the caller is to read the files and feed the job. That is so for a pipe, and for a gzip file
 * that is alone. Without `mayReadWhole` it is so for any gzip file: a file that is read whole has its items taken one at a
 * time, and they cannot be counted ahead.
 */
export function openFiles(
  files: readonly NamedPath[],
  format: Format,
  mayReadWhole: boolean,
): FileSet | undefined {
  const stats = files.map(({ path }) => statSync(path));
  if (!stats.every((each) => each.isFile())) return undefined;
  const opener = new Opener(format);
  const { entries } = opener;
  let isUsed = false;
  try {
    for (const [at, file] of files.entries()) opener.add(file, stats[at].ino, stats[at].size);
    isUsed = entries.every(({ open }) => open) || (entries.length > 1 && mayReadWhole);
  } finally {
    if (!isUsed) closeFiles(opener);
  }
  return isUsed ? { format, names: opener.names, entries } : undefined;
}

/** @internal How many workers could have something to do. Only small files are counted exactly. */
export function mostWorkersFor({ entries }: FileSet): number {
  const opened = entries.flatMap(({ open }) => open ?? []);
  if (opened.reduce((bytes, { size }) => bytes + size, 0) > SMALL_BYTES)
    return Number.MAX_SAFE_INTEGER;
  const counts = opened.map((file) => readPart(file, file.start, file.size).items.length);
  return counts.reduce((a, b) => a + b, entries.length - opened.length);
}

/** @internal The file in which that place of the range lies. */
export function entryAt({ entries }: FileSet, place: number): Entry {
  let [low, high] = [0, entries.length - 1];
  while (low < high) {
    const middle = (low + high) >> 1;
    if (entries[middle].to > place) high = middle;
    else low = middle + 1;
  }
  return entries[low];
}

/** @internal Where a part is to end, if it starts at `from` and would end at `to`. */
export function endOfPart(files: FileSet, from: number, to: number): number {
  const entry = entryAt(files, from);
  if (entry.open === undefined) return entry.to;
  // A character of UTF-16 is two bytes.
  return Math.min(entry.to, to + ((to - from) % unitOf(entry.open)));
}
