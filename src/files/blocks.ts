// Reads the bytes of a file or a pipe from its start, and unpacks them if they are gzip.

import { closeSync, constants, createReadStream, fstatSync, openSync, statSync } from "node:fs";
import { addAbortSignal, type Readable } from "node:stream";
import { promisify } from "node:util";
import { attempt, type GortError, invalidArgument, messageOf } from "../../runtime/errors";
import { badText } from "./text";

/** @internal */
export interface NamedPath {
  /** The path as the program gave it, and one that does not depend on the working folder. */
  readonly name: string;
  readonly path: string;
  /** If it is set, the file must be the one that had this number when the job began. */
  readonly inode?: number;
}

/** @internal */
export interface Input {
  /** Whether its next bytes may be long in coming. */
  readonly isPipe: boolean;
  readonly blocks: AsyncIterable<Buffer>;
}

type Blocks = AsyncGenerator<Buffer, void>;

const BLOCK_BYTES = 1 << 18;
const STDIN = 0;

/** @internal */
export function isGzip(head: Buffer): boolean {
  return head[0] === 0x1f && head[1] === 0x8b;
}

/** @internal */
export function shortened(name: string): GortError {
  return badText(name, "it became shorter while it was read. Read a copy of it.");
}

/** @internal Gives any other error than zlib's as it is. */
export function explainGzip(name: string, error: unknown): unknown {
  if (!(error as { code?: string }).code?.startsWith("Z_")) return error;
  return badText(
    name,
    `its gzip data is damaged or cut short (${messageOf(error)}). Get a whole copy.`,
  );
}

async function* unzipped(name: string, first: Buffer, rest: Blocks): Blocks {
  const { createGunzip } = require("node:zlib") as typeof import("node:zlib");
  const gunzip = createGunzip({ chunkSize: BLOCK_BYTES });
  const write = promisify(gunzip.write.bind(gunzip)) as (block: Buffer) => Promise<void>;
  // zlib stops in silence at a zero byte after a member. That is right for padding, but not if another member follows.
  const feed = async (): Promise<void> => {
    let given = 0;
    for (
      let block: Buffer | undefined = first;
      block;
      block = (await rest.next()).value ?? undefined
    ) {
      if (given === gunzip.bytesWritten) await write(block);
      given += block.length;
      const unread = block.subarray(Math.max(0, block.length - (given - gunzip.bytesWritten)));
      if (unread.some(Boolean))
        throw badText(
          name,
          "its gzip data is followed by zero bytes and then by more. Unpack each piece by itself.",
        );
    }
    gunzip.end();
  };
  const feeding = feed();
  feeding.catch((error: Error) => gunzip.destroy(error));
  try {
    yield* gunzip;
    await feeding;
  } catch (error) {
    throw explainGzip(name, error);
  }
}

/** Opening a pipe that has no writer yet would block, and a socket cannot be opened by its path at all. */
function descriptorOf(path: string): number {
  const stats = statSync(path);
  if (stats.isSocket() && attempt(() => fstatSync(STDIN).ino) === stats.ino) return STDIN;
  return openSync(path, constants.O_RDONLY | (stats.isFIFO() ? constants.O_NONBLOCK : 0));
}

/** A read of a quiet pipe or terminal through node:fs could not be given up, and would hold the process. */
function streamOf(path: string, fd: number): Readable & { bytesRead: number } {
  const stats = fstatSync(fd);
  if (stats.isFIFO() || stats.isSocket())
    return new (require("node:net") as typeof import("node:net")).Socket({ fd, writable: false });
  const tty = stats.isCharacterDevice() && (require("node:tty") as typeof import("node:tty"));
  if (tty !== false && tty.isatty(fd)) return new tty.ReadStream(fd);
  return createReadStream(path, { fd, highWaterMark: BLOCK_BYTES });
}

/** @internal Its blocks must be read at once, since that is what closes the file. An abort ends a read that is waiting. */
export function openInput({ name, path, inode }: NamedPath, signal?: AbortSignal): Input {
  const fd = descriptorOf(path);
  const stats = fstatSync(fd);
  if (stats.isDirectory() || (inode ?? stats.ino) !== stats.ino) {
    closeSync(fd);
    throw stats.isDirectory()
      ? invalidArgument("The path", "a file, not a folder", name)
      : badText(name, "another file took its name after the job began. Read a copy of it.");
  }
  const stream = streamOf(path, fd);
  if (signal !== undefined) addAbortSignal(signal, stream);

  async function* raw(): Blocks {
    yield* stream;
    // A file of the kernel's has a false size, but a small one.
    if (stats.size > BLOCK_BYTES && stream.bytesRead < stats.size) throw shortened(name);
  }

  async function* blocks(): Blocks {
    const all = raw();
    try {
      let { value: first } = await all.next();
      if (first?.length === 1 && first[0] === 0x1f)
        first = Buffer.concat([first, (await all.next()).value ?? Buffer.alloc(0)]);
      if (first === undefined) return;
      if (isGzip(first)) return yield* unzipped(name, first, all);
      yield first;
      yield* all;
    } finally {
      stream.destroy();
    }
  }

  return { isPipe: !stats.isFile(), blocks: blocks() };
}
