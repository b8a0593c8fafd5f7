// Has the main thread do for another thread what only it can: write to the program's own streams, or act
// on `process`. Requests are served in the order that they were made.

import { attempt } from "../errors";
import { add, bytes, exchange, load, notify, store, wait, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { free, tryAllocate } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind, Region } from "../memory/map";
import { MAIN } from "../memory/roster";
import { now, setImmediate } from "../thread/clock";
import { bellAt, Signal, signal } from "../thread/inbox";
import { ignore } from "../thread/promises";

export const enum Errand {
  /** These two are the file descriptors. */
  Stdout = 1,
  Stderr,
  /** The same two, for a write whose error the writer has heard of. The main thread then need not have a listener. */
  QuietStdout,
  QuietStderr,
  Send,
  Title,
  Addon,
}

const enum Relay {
  Lock = Region.Relay,
  First,
  Last,
  Made,
  Served,
}

const enum Request {
  Errand = Head.Link + 1,
  IsText,
  ByteLength,
  Bytes,
}

/** The main thread may be blocked until this very goroutine has gone on. */
const LONGEST_WAIT_MS = 1000;

const addons = new Set<string>();
let lastTicket: number | undefined;

function isServed(ticket: number, served: number): boolean {
  return ((served - ticket) | 0) >= 0;
}

/** Whether all that this thread has asked for has been done. */
export function isCaughtUp(): boolean {
  return lastTicket === undefined || isServed(lastTicket, load(Relay.Served));
}

function awaitServed(ticket: number): void {
  const giveUp = now() + LONGEST_WAIT_MS;
  for (let served = load(Relay.Served); !isServed(ticket, served); served = load(Relay.Served)) {
    if (!wait(Relay.Served, served, giveUp - now())) return;
  }
}

/** Returns the request's ticket, or undefined if the heap has no room for it. */
function submit(errand: Errand, data: Uint8Array, isText: boolean): number | undefined {
  enter();
  try {
    const at = tryAllocate(Request.Bytes + Math.ceil(data.length / 4), false);
    if (at === 0) return undefined;
    words[at + Head.Kind] = Kind.Free;
    words[at + Head.Link] = 0;
    words[at + Request.Errand] = errand;
    words[at + Request.IsText] = isText ? 1 : 0;
    words[at + Request.ByteLength] = data.length;
    bytes.set(data, (at + Request.Bytes) * 4);
    lock(Relay.Lock);
    store(load(Relay.First) === 0 ? Relay.First : load(Relay.Last) + Head.Link, at);
    store(Relay.Last, at);
    const ticket = (add(Relay.Made, 1) + 1) | 0;
    unlock(Relay.Lock);
    signal(MAIN, Signal.Relay);
    return ticket;
  } finally {
    leave();
  }
}

/**
 * Waits until it is done, so that whatever this thread does next comes after it; but not for a main
 * thread that has yet to serve the request before. Returns false if the heap has no room.
 */
export function relay(errand: Errand, data: string | Uint8Array): boolean {
  const isKeepingUp = isCaughtUp();
  const isText = typeof data === "string";
  const ticket = submit(errand, isText ? Buffer.from(data) : data, isText);
  if (ticket === undefined) return false;
  lastTicket = ticket;
  // A main thread that is coalescing would not hear the signal for milliseconds.
  notify(bellAt(MAIN), 1);
  if (isKeepingUp) awaitServed(ticket);
  return true;
}

/** See workers/addons.ts. If it fails, the thread that asked will fail too, and say why. */
function keepAddon(path: string): void {
  if (!addons.has(path) && require.cache[path] === undefined)
    attempt(() => process.dlopen({ exports: {} }, path));
  addons.add(path);
}

/** As `console` does it: the callback hears of an error just before the event does. */
function writeQuietly(stream: NodeJS.WriteStream, data: string | Buffer): void {
  stream.write(data, (error) => error && stream.once("error", ignore));
}

function perform(errand: Errand, data: string | Buffer): void {
  if (errand === Errand.Stdout) process.stdout.write(data);
  else if (errand === Errand.Stderr) process.stderr.write(data);
  else if (errand === Errand.QuietStdout) writeQuietly(process.stdout, data);
  else if (errand === Errand.QuietStderr) writeQuietly(process.stderr, data);
  else if (errand === Errand.Send) process.send?.(JSON.parse(data as string));
  else if (errand === Errand.Addon) keepAddon(data as string);
  else process.title = data as string;
}

/** For the main thread. */
export function serveRelay(): void {
  if (load(Relay.First) === 0) return;
  lock(Relay.Lock);
  let next = exchange(Relay.First, 0);
  unlock(Relay.Lock);
  while (next !== 0) {
    const at = next;
    const start = (at + Request.Bytes) * 4;
    const content = bytes.subarray(start, start + words[at + Request.ByteLength]);
    const data = words[at + Request.IsText] === 1 ? content.toString() : Buffer.from(content);
    const errand = words[at + Request.Errand];
    next = words[at + Head.Link];
    enter();
    free(at);
    leave();
    try {
      perform(errand, data);
    } catch (error) {
      setImmediate(() => {
        throw error;
      });
    }
    add(Relay.Served, 1);
    notify(Relay.Served, Number.POSITIVE_INFINITY);
  }
}
