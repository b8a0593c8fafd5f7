// Output in happens-before order. Every thread writes straight to the file descriptor, whole and
// under that file's lock, and the write is complete when it returns; so whatever the thread does next,
// such as a send, comes after it. A stream that cannot be bypassed is reached through relay.ts instead.

import { fstatSync, writeSync } from "node:fs";
import { isMainThread } from "node:worker_threads";
import { attempt } from "../errors";
import { add, load, store } from "../memory/atomics";
import { freeze, pause } from "../memory/critical";
import { lock, unlock } from "../memory/lock";
import { Region } from "../memory/map";
import { now } from "../thread/clock";
import { defersWrites, garblesDirectWrites, mayBeOneFile } from "../thread/platform";
import { relay, serveRelay } from "./relay";

const enum Output {
  /** Two words: for stdout, and for stderr if that is another file. */
  Locks = Region.Output,
  /** For each lock: how many of the main thread's streams still hold what they had at the pool's start. */
  Backlogs = Locks + 2,
  /** 1 if stderr is another file. */
  IsApart = Backlogs + 2,
  /** Bit n is set if descriptor n is written by the main thread's stream. */
  Relayed,
  /** Goes up whenever a pool thread gets some bytes out. */
  Progress,
  IsClosed,
}

/** The exit waits for a write that is under way, unless its reader takes nothing for this long. */
const LONGEST_STALL_MS = 1000;
/** A write to a full pipe tries again soon at first, and then less and less often. */
const FIRST_RETRY_MS = 0.05;
const LAST_RETRY_MS = 10;

function fileOf(descriptor: number): number {
  return descriptor === 2 ? load(Output.IsApart) : 0;
}

/** Never blocks in the system call, where a thread cannot be stopped and would hold up the exit. */
function writeAll(descriptor: number, data: Uint8Array): void {
  for (let done = 0, retry = FIRST_RETRY_MS; done < data.length; ) {
    try {
      done += writeSync(descriptor, data, done);
      add(Output.Progress, 1);
      retry = FIRST_RETRY_MS;
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
      pause(retry);
      retry = Math.min(retry * 2, LAST_RETRY_MS);
    }
  }
}

/** For pool threads. */
export function writeWhole(descriptor: 1 | 2, data: string | Uint8Array): void {
  if ((load(Output.Relayed) & (1 << descriptor)) !== 0 && relay(descriptor, data)) return;
  const file = fileOf(descriptor);
  const encoded = typeof data === "string" ? Buffer.from(data) : data;
  while (load(Output.Backlogs + file) > 0) pause(1);
  lock(Output.Locks + file);
  const isClosed = load(Output.IsClosed) === 1;
  try {
    if (!isClosed) writeAll(descriptor, encoded);
  } finally {
    unlock(Output.Locks + file);
  }
  if (isClosed) freeze();
}

type Stream = NodeJS.WriteStream & { _handle?: { setBlocking?(on: boolean): void } };
type Write = (data: never, ...rest: never[]) => void;

/** By descriptor, once the pool has started. */
const streams = new Map<number, Stream>();
/** The main thread's side. It has its own copies of the words that it alone writes. */
const host = { isWriting: false, isClosed: false, relayed: 0 };

function underLock<W extends Write>(write: W, stream: Stream, file: number): W {
  const pipe = defersWrites(process.platform, stream.isTTY) ? stream._handle : undefined;
  return function (this: Stream, data, ...rest): void {
    if (host.isWriting || (data as ArrayLike<unknown>).length === 0) {
      write.call(this, data, ...rest);
      return;
    }
    if (!host.isClosed) lock(Output.Locks + file);
    // At the exit, only a stalled write still holds the lock. This one would stall too.
    const mayBlock = !host.isClosed || load(Output.Locks + file) === 0;
    host.isWriting = true;
    try {
      pipe?.setBlocking?.(mayBlock);
      write.call(this, data, ...rest);
    } finally {
      // The mode is the descriptor's, and so the other threads' too.
      pipe?.setBlocking?.(false);
      host.isWriting = false;
      if (!host.isClosed) unlock(Output.Locks + file);
    }
  } as W;
}

/** By descriptor. */
const garbled: boolean[] = [];

function setRelayed(descriptor: number, isRelayed: boolean): void {
  const next = isRelayed ? host.relayed | (1 << descriptor) : host.relayed & ~(1 << descriptor);
  if (next !== host.relayed) store(Output.Relayed, next);
  host.relayed = next;
}

/** For the main thread. Finds a `write` that was defined rather than assigned, or that was put back. */
export function noteReplacedWrites(): void {
  for (let descriptor = 1; descriptor <= 2; descriptor++) {
    const stream = streams.get(descriptor);
    if (stream === undefined) return;
    let isReplaced = Object.hasOwn(stream, "write");
    // While the property is there, an assignment would not be seen.
    if (isReplaced && stream.write === Object.getPrototypeOf(stream).write)
      isReplaced = !Reflect.deleteProperty(stream, "write");
    setRelayed(descriptor, isReplaced || garbled[descriptor]);
  }
}

/** A setter would see the assignment too, but tools that spy on a method refuse one. */
function watchForReplacement(stream: Stream, descriptor: number): void {
  const watcher = new Proxy(Object.create(Object.getPrototypeOf(stream)), {
    set(target, key, value, receiver): boolean {
      if (key === "write") setRelayed(descriptor, true);
      return Reflect.set(target, key, value, receiver);
    },
  });
  Object.setPrototypeOf(stream, watcher);
}

/** Makes the main thread's own writes keep the same rules. Node leaves those to a full pipe for later. */
function keepOrder(stream: Stream, file: number): void {
  if (stream.writableLength > 0) {
    add(Output.Backlogs + file, 1);
    // The program's own `write` may never call back.
    Object.getPrototypeOf(stream).write.call(stream, "", () => add(Output.Backlogs + file, -1));
  }
  stream._write = underLock(stream._write, stream, file);
  if (stream._writev) stream._writev = underLock(stream._writev, stream, file);
}

function areApart(): boolean {
  // A Windows process may have no console.
  return attempt(() => !mayBeOneFile(fstatSync(1), fstatSync(2))) ?? false;
}

const undoings: (() => void)[] = [];

/** Puts the streams back as they were. */
export function leaveOutput(): void {
  for (const undo of undoings.splice(0)) undo();
}

/** For the main thread, before it starts the first of the others. */
export function joinOutput(): void {
  store(Output.IsApart, areApart() ? 1 : 0);
  streams.set(1, process.stdout).set(2, process.stderr);
  for (const [descriptor, stream] of streams) {
    const [{ _write, _writev }, prototype] = [stream, Object.getPrototypeOf(stream)];
    undoings.push(() =>
      Object.assign(Object.setPrototypeOf(stream, prototype), { _write, _writev }),
    );
    if (isMainThread) keepOrder(stream, fileOf(descriptor));
    garbled[descriptor] = garblesDirectWrites(process.platform, stream.isTTY);
    watchForReplacement(stream, descriptor);
  }
  noteReplacedWrites();
}

/** For the main thread at its exit, which must cut no other thread's write short. None begins after. */
export function closeOutput(): void {
  serveRelay();
  if (host.isWriting) return;
  store(Output.IsClosed, 1);
  host.isClosed = true;
  let progress = load(Output.Progress);
  let giveUp = now() + LONGEST_STALL_MS;
  while ((load(Output.Locks) !== 0 || load(Output.Locks + 1) !== 0) && now() < giveUp) {
    pause(1);
    if (progress === load(Output.Progress)) continue;
    progress = load(Output.Progress);
    giveUp = now() + LONGEST_STALL_MS;
  }
}
