// The caller's side of `writeLines`. Workers hand in blocks of encoded lines, and this writes them to a stream, or to a
// draft that takes the file's place once the job has succeeded.

import { randomUUID } from "node:crypto";
import fs from "node:fs";
import { basename, dirname, isAbsolute, join, sep } from "node:path";
import { Stream, type Writable } from "node:stream";
import { finished } from "node:stream/promises";
import { isMainThread } from "node:worker_threads";
import { attempt, invalidArgument } from "../../runtime/errors";
import { setTimeout } from "../../runtime/thread/clock";
import { ignore } from "../../runtime/thread/promises";
import type { Context } from "../context";
import { type JobRequest, runJob } from "../pipeline/job";
import { encodeLines, SMALL_TEXT } from "../pipeline/results";
import { Sink } from "../pipeline/steps";
import { checkPath } from "./sources";

/** The caller may be at work on items between two writes, so a file takes many blocks in one. */
const FILE_BUFFER_BYTES = 4 << 20;
const REOPEN_MS = 10;

/** Writes blocks with back-pressure, and keeps the first error of the stream. */
class BlockWriter {
  /** Short texts that are gathered, since gzip would make each longer by itself. */
  private gathered = "";
  private lastWrite: Promise<unknown> = Promise.resolve();
  /** Ends the wait for the last write. A stream that has been destroyed may never call back. */
  private giveUp: (error: unknown) => void = ignore;
  readonly failure = new AbortController();

  constructor(
    private readonly stream: Writable,
    private readonly isPacked: boolean,
  ) {}

  readonly fail = (error: unknown): void => {
    this.failure.abort(error);
    this.giveUp(error);
  };

  /** Gives a promise if the stream has had enough for now. */
  write(block: string | Uint8Array): Promise<unknown> | undefined {
    if (typeof block !== "string") {
      if (this.gathered !== "") this.flush();
      return this.send(block);
    }
    this.gathered += block;
    return this.isPacked && this.gathered.length < 4 * SMALL_TEXT ? undefined : this.flush();
  }

  private flush(): Promise<unknown> | undefined {
    const block = encodeLines(this.gathered, this.isPacked);
    this.gathered = "";
    return this.send(block);
  }

  private send(block: Uint8Array): Promise<unknown> | undefined {
    let hasRoom = false;
    this.lastWrite = new Promise<void>((resolve, reject) => {
      this.giveUp = reject;
      hasRoom = this.stream.write(block, (error) => (error ? this.fail(error) : resolve()));
    });
    this.lastWrite.catch(this.fail);
    return hasRoom ? undefined : this.lastWrite;
  }

  /** Gives the promise that all has been written. An empty gzip file still needs a member. */
  finish(): Promise<unknown> {
    this.failure.signal.throwIfAborted();
    if (this.isPacked) this.flush();
    return this.lastWrite;
  }
}

async function writeTo(
  stream: Writable,
  request: Omit<JobRequest, "sink">,
  header: string | undefined,
  isPacked: boolean,
): Promise<void> {
  const writer = new BlockWriter(stream, isPacked);
  const onClose = (): void =>
    writer.fail(
      stream.errored ??
        invalidArgument("The stream of writeLines", "open until the job ends", stream),
    );
  stream.on("error", writer.fail).on("close", onClose);
  try {
    if (header !== undefined) writer.write(`${header}\n`);
    await runJob(
      { ...request, sink: isPacked ? Sink.PackedLines : Sink.Lines },
      {
        take: ({ values }) => writer.write(values[0] as string | Uint8Array),
        signal: writer.failure.signal,
        finish: () => writer.finish(),
      },
    );
  } finally {
    stream.off("close", onClose);
    // A write's callback hears of an error before the event does, which must then have a listener still.
    if (!writer.failure.signal.aborted) stream.off("error", writer.fail);
  }
}

/** The standard stream that a path such as /dev/stdout leads to. It may be a socket, or a file that is being appended to. */
function standardStreamAt(path: string, stats: fs.Stats): Writable | undefined {
  const isSame = (fd: number): boolean => {
    const own = attempt(() => fs.fstatSync(fd));
    return own !== undefined && stats.ino !== 0 && own.ino === stats.ino && own.dev === stats.dev;
  };
  if (stats.isFile() && !fs.lstatSync(path).isSymbolicLink()) return undefined;
  return isSame(1) ? process.stdout : isSame(2) ? process.stderr : undefined;
}

async function writeFile(
  stream: Writable,
  write: (stream: Writable) => Promise<void>,
): Promise<void> {
  const closed = finished(stream, { readable: false });
  closed.catch(ignore);
  try {
    await write(stream);
  } catch (error) {
    stream.destroy();
    throw error;
  }
  stream.end();
  await closed;
}

/** Where a write to the path would go. That may be the missing target of a symbolic link. */
function targetOf(path: string): string {
  const folder = fs.realpathSync.native(dirname(path));
  const own = join(folder, basename(path));
  if (!fs.lstatSync(own, { throwIfNoEntry: false })?.isSymbolicLink()) return own;
  const next = fs.readlinkSync(own);
  return targetOf(isAbsolute(next) ? next : folder + sep + next);
}

/** `old` is the file that is there now, if any. Its permissions and its owner carry over. */
async function replaceFile(
  path: string,
  old: fs.Stats | undefined,
  write: (stream: Writable) => Promise<void>,
): Promise<void> {
  if (old !== undefined) fs.accessSync(path, fs.constants.W_OK);
  const target = targetOf(path);
  const draft = join(dirname(target), `.gort-${randomUUID()}.tmp`);
  const fd = fs.openSync(draft, "wx", old === undefined ? 0o666 : 0o600);
  const discard = (): void => void attempt(() => fs.rmSync(draft));
  if (isMainThread) process.on("exit", discard);
  try {
    if (old !== undefined) {
      attempt(() => fs.fchownSync(fd, old.uid, old.gid));
      attempt(() => fs.fchmodSync(fd, old.mode));
    }
    await writeFile(fs.createWriteStream(draft, { fd, highWaterMark: FILE_BUFFER_BYTES }), write);
    await fs.promises.rename(draft, target);
  } finally {
    if (isMainThread) process.off("exit", discard);
    discard();
  }
}

/** An HTTP response is such a stream, though it is no instance of Writable. */
function isWritable(to: unknown): to is Writable {
  return to instanceof Stream && "write" in to;
}

/** Opening a pipe that has no reader yet would block one of Node's threads, and so would a write. The exit waits for those. */
async function openPipe(path: string, context: Context | undefined): Promise<Writable> {
  const { Socket } = require("node:net") as typeof import("node:net");
  for (;;) {
    try {
      const fd = fs.openSync(path, fs.constants.O_WRONLY | fs.constants.O_NONBLOCK);
      return new Socket({ fd, readable: false });
    } catch (error) {
      if ((error as { code?: string }).code !== "ENXIO") throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, REOPEN_MS));
    context?.signal.throwIfAborted();
  }
}

/** @internal */
export async function writeLines(
  request: Omit<JobRequest, "sink">,
  to: unknown,
  header: string | undefined,
): Promise<void> {
  if (isWritable(to)) return writeTo(to, request, header, false);
  const { name, path } = checkPath(to, "writeLines");
  const write = (stream: Writable): Promise<void> =>
    writeTo(stream, request, header, /\.gz$/i.test(name));
  const old = fs.statSync(path, { throwIfNoEntry: false });
  if (old?.isDirectory() || name.endsWith("/") || name.endsWith(sep))
    throw invalidArgument("The path of writeLines", "a file, not a folder", name);
  const standard = old && standardStreamAt(path, old);
  if (standard !== undefined) return write(standard);
  if (old === undefined || old.isFile()) return replaceFile(path, old, write);
  if (old.isFIFO()) return writeFile(await openPipe(path, request.options.ctx), write);
  return writeFile(fs.createWriteStream(path, { highWaterMark: FILE_BUFFER_BYTES }), write);
}
