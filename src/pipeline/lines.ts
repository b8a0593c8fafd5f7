// A text file as a source. Here it is read in sequence; file-parts.ts reads it on many threads.

import { createReadStream, fstatSync, open } from "node:fs";
import { resolve } from "node:path";
import type { Readable } from "node:stream";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";
import { attempt, invalidArgument, messageOf } from "../../runtime/errors";
import { checkOptions } from "../check";
import { isGzip } from "./file-parts";
import {
  afterLastEnd,
  badText,
  faultAt,
  HEAD_BYTES,
  isSecondHalf,
  LONGEST_LINE,
  linesIn,
  type Text,
  textOf,
  unitOf,
} from "./text";

type Blocks = AsyncGenerator<Buffer, void>;

/** The same bytes, with enough in the first block to tell what they are. */
async function* withHead(blocks: AsyncIterable<Buffer>): Blocks {
  let head: Buffer | undefined = Buffer.alloc(0);
  for await (const block of blocks) {
    if (head === undefined) yield block;
    else {
      head = Buffer.concat([head, block]);
      // A short first line from a pipe must not wait for the second.
      if (head.length < HEAD_BYTES && !/^[^\0\xfe\xff]*[\n\r]/.test(head.toString("latin1")))
        continue;
      yield head;
      head = undefined;
    }
  }
  if (head?.length) yield head;
}

async function* unzipped(path: string, first: Buffer, rest: Blocks): Blocks {
  const { pipeline } = require("node:stream") as typeof import("node:stream");
  const gunzip = (require("node:zlib") as typeof import("node:zlib")).createGunzip({
    chunkSize: 1 << 16,
  });
  gunzip.write(first);
  try {
    yield* withHead(pipeline(rest, gunzip, () => {}));
  } catch (error) {
    if (!(error as { code?: string }).code?.startsWith("Z_")) throw error;
    throw badText(
      path,
      `its gzip data is damaged or cut short (${messageOf(error)}). Get a whole copy.`,
    );
  }
}

/** A read of a quiet pipe through node:fs could not be given up, and would hold the process. */
async function streamOf(path: string): Promise<Readable> {
  const fd = await promisify(open)(path, "r");
  if (!fstatSync(fd).isFIFO()) return createReadStream(path, { fd });
  return new (require("node:net") as typeof import("node:net")).Socket({ fd, writable: false });
}

async function* blocksOf(path: string): Blocks {
  const stream = await streamOf(path);
  const blocks = withHead(stream);
  try {
    const { value: first } = await blocks.next();
    if (first === undefined) return;
    if (isGzip(first)) return yield* unzipped(path, first, blocks);
    yield first;
    yield* blocks;
  } catch (error) {
    if ((error as { code?: string }).code !== "EISDIR") throw error;
    throw invalidArgument("The path of lines", "a file, not a folder", path);
  } finally {
    stream.destroy();
  }
}

/** Cuts blocks into runs of whole lines. */
class Cutter {
  /** The start of a line that has not ended. */
  private held: Buffer[] = [];
  private heldBytes = 0;
  /** Half a character of UTF-16. */
  private odd: Buffer = Buffer.alloc(0);
  private last: Buffer = Buffer.alloc(0);

  constructor(readonly text: Text) {}

  /** Gives a line that has not ended only if it is too long. */
  cut(block: Buffer): Buffer {
    const { text } = this;
    const all = this.odd.length === 0 ? block : Buffer.concat([this.odd, block]);
    const whole = all.length - (all.length % unitOf(text));
    const bytes = all.subarray(isSecondHalf(this.last, all, text) ? unitOf(text) : 0, whole);
    this.odd = all.subarray(whole);
    if (whole > 0) this.last = all.subarray(0, whole);
    const end = afterLastEnd(bytes, text);
    const lines =
      end > 0 || this.heldBytes > LONGEST_LINE
        ? this.take(bytes.subarray(0, end))
        : Buffer.alloc(0);
    this.held.push(bytes.subarray(end));
    this.heldBytes += bytes.length - end;
    return lines;
  }

  take(more = this.odd): Buffer {
    const bytes = Buffer.concat([...this.held, more]);
    [this.held, this.heldBytes] = [[], 0];
    return bytes;
  }
}

/** @internal */
export class Lines implements AsyncIterable<string> {
  constructor(
    readonly path: string,
    readonly encoding: string | undefined,
  ) {}

  private async *runs(): AsyncGenerator<[Buffer, Text]> {
    let cutter: Cutter | undefined;
    for await (const block of blocksOf(this.path)) {
      const isFirst = cutter === undefined;
      cutter ??= new Cutter(textOf(this.path, block, this.encoding));
      yield [cutter.cut(isFirst ? block.subarray(cutter.text.start) : block), cutter.text];
    }
    if (cutter !== undefined) yield [cutter.take(), cutter.text];
  }

  async *[Symbol.asyncIterator](): AsyncIterator<string> {
    let count = 0;
    for await (const [bytes, text] of this.runs()) {
      const [lines, fault] = linesIn(bytes, text);
      for (const line of lines) yield line;
      count += lines.length;
      if (fault !== undefined) throw faultAt(text, count + 1, fault);
    }
  }
}

/**
 * The lines of a text file, without their ends: LF, CRLF or CR. As the source of a pipeline, each thread reads
 * its own parts of the file. A gzip file or a pipe is read in sequence. The encoding is that of a byte-order
 * mark, or else any label of TextDecoder's; by default UTF-8. Bad bytes, or a line over 64 MiB, are ERR_INVALID_TEXT.
 *
 *     for await (const line of lines("app.log")) console.log(line);
 */
export function lines(path: string | URL, options?: { encoding?: string }): AsyncIterable<string> {
  const file = typeof path === "string" ? path : attempt(() => fileURLToPath(path));
  if (!file) throw invalidArgument("The path of lines", "a string or a file: URL", path);
  const { encoding: label } = checkOptions(options, "encoding");
  // Buffer spells these without the dash.
  const spelling = typeof label === "string" ? label.replace(/^(utf|ucs)(?=\d)/i, "$1-") : label;
  const encoding =
    label === undefined ? undefined : attempt(() => new TextDecoder(spelling).encoding);
  if (label !== undefined && encoding === undefined)
    throw invalidArgument(
      "The encoding",
      'a label of TextDecoder\'s, such as "windows-1252"',
      label,
    );
  return new Lines(resolve(file), encoding);
}
