// Output in happens-before order. Every thread writes straight to the file descriptor, whole and
// under one lock, and the write is complete when it returns; so whatever the thread does next, such
// as a send, comes after it.

import { writeSync } from "node:fs";
import type { Writable } from "node:stream";
import { isMainThread } from "node:worker_threads";
import { add, load } from "../memory/atomics";
import { pause } from "../memory/critical";
import { lock, unlock } from "../memory/lock";
import { Region } from "../memory/map";

const enum Output {
  Lock = Region.Output,
  /** How many of the main thread's streams still hold what was written before the pool started. */
  Backlogs,
}

/** For pool threads. */
export function writeWhole(descriptor: number, data: Uint8Array): void {
  while (load(Output.Backlogs) > 0) pause(1);
  lock(Output.Lock);
  try {
    for (let done = 0; done < data.length; ) {
      try {
        done += writeSync(descriptor, data, done);
      } catch (error) {
        if ((error as NodeJS.ErrnoException).code !== "EAGAIN") throw error;
        pause(1);
      }
    }
  } finally {
    unlock(Output.Lock);
  }
}

let writing = false;

function underLock<A extends unknown[]>(write: (...args: A) => void): (...args: A) => void {
  return function (this: Writable, ...args: A): void {
    if (writing) {
      write.apply(this, args);
      return;
    }
    lock(Output.Lock);
    writing = true;
    try {
      write.apply(this, args);
    } finally {
      writing = false;
      unlock(Output.Lock);
    }
  };
}

let joined = false;

/** Makes the main thread's own writes keep the same rules. Node leaves those to a full pipe for later. */
export function joinOutput(): void {
  if (joined || !isMainThread) return;
  joined = true;
  for (const stream of [process.stdout, process.stderr]) {
    (stream as { _handle?: { setBlocking?(on: boolean): void } })._handle?.setBlocking?.(true);
    if (stream.writableLength > 0) {
      add(Output.Backlogs, 1);
      stream.write("", () => add(Output.Backlogs, -1));
    }
    stream._write = underLock(stream._write);
    if (stream._writev) stream._writev = underLock(stream._writev);
  }
  // The lock is kept from here on, so that the exit cuts no other thread's write short.
  process.on("exit", () => {
    if (!writing) lock(Output.Lock);
    writing = true;
  });
}
