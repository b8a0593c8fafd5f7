// Reads files in sequence, each from its start. This is how a plain loop reads any file, and how a job reads a gzip
// file or a pipe. parts.ts reads a plain file on many threads.

import { statSync } from "node:fs";
import { type NamedPath, openInput } from "./blocks";
import { endsOpenRecord } from "./csv-rows";
import { afterSureEnd, agreeOnNames, type Format, Head, type Layout, layoutOf } from "./head";
import { errorIn, isBroken, placeRun, type Run, runIn } from "./runs";
import { afterLastEnd, CR, codeAt, Fault, LF, LONGEST_LINE, unitOf } from "./text";

/** @internal A stretch of a file as it is sent to a worker, which reads the items from it again. */
export interface Piece {
  readonly layout: Layout;
  readonly line: number;
  readonly bytes: Buffer;
  readonly isLast: boolean;
}

const EMPTY: Buffer = Buffer.alloc(0);

/** Cuts blocks into runs of whole items. */
class Cutter {
  /** The start of an item that has not ended. */
  private held: Buffer[] = [];
  private heldBytes = 0;
  /** How many of the held bytes have been parsed in vain, as the start of a record. */
  private triedBytes = 0;
  /** How many of the held buffers are known to end inside the quotes of that record. */
  private openBuffers = 0;
  /** Half a character of UTF-16. */
  private odd = EMPTY;
  private endedInCr = false;
  private line: number;

  constructor(
    private readonly layout: Layout,
    private readonly isPipe: boolean,
  ) {
    this.line = layout.line;
  }

  /** Gives the block's whole characters. A line is given as soon as its CR has come, so the LF after that is dropped. */
  private align(block: Buffer): Buffer {
    const { layout } = this;
    const all = this.odd.length === 0 ? block : Buffer.concat([this.odd, block]);
    const whole = all.length - (all.length % unitOf(layout));
    const isSecondHalf = this.endedInCr && codeAt(all, 0, layout) === LF;
    this.odd = all.subarray(whole);
    if (whole > 0)
      this.endedInCr = !layout.table && codeAt(all, whole - unitOf(layout), layout) === CR;
    return all.subarray(isSecondHalf ? unitOf(layout) : 0, whole);
  }

  private hold(bytes: Buffer): void {
    this.held.push(bytes);
    this.heldBytes += bytes.length;
  }

  add(block: Buffer): [Run, Piece] | undefined {
    const bytes = this.align(block);
    const end = (this.layout.table ? afterSureEnd : afterLastEnd)(bytes, this.layout);
    this.hold(bytes.subarray(0, end));
    const isDue = (end > 0 && this.isWorthParsing()) || this.heldBytes > LONGEST_LINE;
    const found = isDue ? this.take(false) : undefined;
    this.hold(bytes.subarray(end));
    return found;
  }

  /**
   * Parsing a long record again for each block would take quadratic time, so it is tried again when it has doubled.
   * A pipe may give nothing more for long, so its new lines are also searched for the record's end.
   */
  private isWorthParsing(): boolean {
    const { layout, held } = this;
    if (this.heldBytes >= 2 * this.triedBytes || layout.table === undefined) return true;
    if (!this.isPipe) return false;
    const newLines = held.slice(this.openBuffers);
    this.openBuffers = held.length;
    return endsOpenRecord(newLines, layout, layout.table);
  }

  take(isLast: boolean): [Run, Piece] {
    const { layout, line } = this;
    const bytes = Buffer.concat(isLast ? [...this.held, this.odd] : this.held);
    const run = placeRun(runIn(bytes, layout, isLast), line);
    this.line = run.line + run.lineCount;
    this.held = [bytes.subarray(run.byteCount)];
    this.openBuffers = 1;
    this.heldBytes = this.triedBytes = bytes.length - run.byteCount;
    return [
      run,
      { layout, line, bytes: isBroken(run) ? bytes : bytes.subarray(0, run.byteCount), isLast },
    ];
  }
}

/** @internal Gives the runs of one file. `header.names` is those of the files before it, and is set if there were none. */
export async function* runsOfFile(
  file: NamedPath,
  format: Format,
  header: { names: readonly string[] | undefined },
  signal?: AbortSignal,
): AsyncGenerator<[Run, Piece]> {
  const { isPipe, blocks } = openInput(file, signal);
  let head = EMPTY;
  let cutter: Cutter | undefined;
  const addToHead = (block: Buffer, kind: Head): [Run, Piece] | undefined => {
    head = Buffer.concat([head, block]);
    const layout = layoutOf(file.name, head, format, kind);
    if (layout === undefined) return undefined;
    header.names = agreeOnNames(layout, header.names);
    cutter = new Cutter(layout, isPipe);
    return cutter.add(head.subarray(layout.start));
  };
  for await (const block of blocks) {
    const found = cutter ? cutter.add(block) : addToHead(block, isPipe ? Head.SoFar : Head.Partial);
    if (found !== undefined) yield found;
    if (found !== undefined && isBroken(found[0])) return;
  }
  const found = cutter ? undefined : addToHead(EMPTY, Head.Whole);
  if (found !== undefined) yield found;
  if (found === undefined || !isBroken(found[0])) yield (cutter as Cutter).take(true);
}

async function* runsOf(
  files: readonly NamedPath[],
  format: Format,
  signal: AbortSignal,
): AsyncGenerator<[Run, Piece]> {
  // A path that is misspelt should not wait for the files before it.
  for (const { path } of files) statSync(path);
  const header = { names: undefined };
  try {
    for (const file of files) yield* runsOfFile(file, format, header, signal);
  } catch (error) {
    if (!signal.aborted) throw error;
  }
}

/** A generator would act on `return` only after its next value, which a quiet pipe may never give. */
function stoppable<T>(start: (signal: AbortSignal) => AsyncGenerator<T>): AsyncIterableIterator<T> {
  const stopping = new AbortController();
  const values = start(stopping.signal);
  return {
    next: () => values.next(),
    return(value) {
      stopping.abort();
      return values.return(value);
    },
    [Symbol.asyncIterator]() {
      return this;
    },
  };
}

/** @internal The items of the files, for a plain loop. */
export function itemsOf(
  files: readonly NamedPath[],
  format: Format,
): AsyncIterableIterator<unknown> {
  return stoppable(async function* (signal) {
    for await (const [run] of runsOf(files, format, signal)) {
      for (let at = 0; at < run.items.length; at++) {
        if (run.items[at] instanceof Fault) throw errorIn(run, at);
        yield run.items[at];
      }
    }
  });
}

/** @internal The pieces of the files, for a caller that feeds them to a job. `count` hears how many items each has. */
export function piecesOf(
  files: readonly NamedPath[],
  format: Format,
  count: (items: number) => void,
): AsyncIterableIterator<Piece> {
  return stoppable(async function* (signal) {
    for await (const [{ items }, piece] of runsOf(files, format, signal)) {
      count(items.length);
      if (items.length > 0) yield piece;
    }
  });
}
