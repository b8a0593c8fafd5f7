// Buffers that are given away. The encoder notes each that it meets, and they are detached once the send has
// succeeded. An argument or a result is not copied: Node transfers it, which needs a port to the thread
// that is to have it. That thread is not known yet, so the main thread keeps the buffer until it asks.

import type { MessagePort } from "node:worker_threads";
import { words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy, release } from "../memory/refs";
import { MAIN, self, selfSerial } from "../memory/roster";
import { NotLoaded } from "../ship/load";
import { Signal, signal } from "../thread/inbox";
import { onPosted, postToMain, tidyOutOfBand } from "./out-of-band";

const enum Moved {
  Id = Head.Link,
  Sender,
  /** 1 once a thread has it. */
  IsTaken,
  Words,
}

/** A buffer for the main thread to keep, or for the thread that asked; a request; or one to drop. */
type Posting = { readonly id: string; readonly buffer?: ArrayBuffer; readonly wantedBy?: number };

interface Move {
  readonly buffer: ArrayBuffer;
  /** The value that was being sent. */
  readonly root: unknown;
  /** Undefined if it was copied. */
  readonly id: string | undefined;
}

/** A transfer costs as much as copying this many bytes. */
const LEAST_TRANSFER = 64 << 10;

const marked = new WeakSet<ArrayBuffer>();
const buffers = new Map<string, ArrayBuffer>();
const askers = new Map<string, () => void>();
let count = 0;
/** Set during a send that may yet fail. */
let held: Move[] | undefined;
let mayTransfer = false;

/** Saves each send a look, in a program that moves nothing. */
export let isAnyMoved = false;

export function markForMove(buffer: ArrayBuffer): void {
  marked.add(buffer);
  isAnyMoved = true;
}

export function isMarked(buffer: ArrayBufferLike): boolean {
  return isAnyMoved && marked.has(buffer as ArrayBuffer);
}

/** What one message moves. */
export class Moves {
  private list: Move[] = [];
  private records: number[] = [];

  /** For a marked buffer. Gives its record if it is to be transferred, and not copied. */
  add(buffer: ArrayBuffer, root: unknown, isCaptured: boolean): number | undefined {
    const isRepeat = [...(held ?? []), ...this.list].some((move) => move.buffer === buffer);
    if (!mayTransfer || isRepeat || isCaptured || buffer.byteLength < LEAST_TRANSFER) {
      this.list.push({ buffer, root, id: undefined });
      return undefined;
    }
    const at = createRecord(Kind.Moved, Moved.Words);
    this.records.push(at);
    words[at + Moved.Sender] = selfSerial;
    words[at + Moved.Id] = ++count;
    this.list.push({ buffer, root, id: idOf(at) });
    return at;
  }

  /** For when the message is in the heap. */
  commit(): void {
    const { list } = this;
    if (list.length === 0) return;
    this.list = [];
    if (held === undefined) giveAway(list);
    else held.push(...list);
  }

  reset(): void {
    if (this.list.length > 0) this.list = [];
    while (this.records.length > 0) release(this.records.pop() as number);
  }
}

function idOf(at: number): string {
  return `${words[at + Moved.Sender]}:${words[at + Moved.Id]}`;
}

function detach(buffer: ArrayBuffer): ArrayBuffer {
  marked.delete(buffer);
  return structuredClone(buffer, { transfer: [buffer] });
}

function giveAway(moves: readonly Move[]): void {
  for (const { buffer, id } of moves) {
    if (id !== undefined && self !== MAIN) postToMain({ moved: { id, buffer } }, [buffer]);
    else if (id !== undefined) buffers.set(id, detach(buffer));
    // A thread may be asking for it already.
    if (id !== undefined && self !== MAIN) signal(MAIN, Signal.OutOfBand);
  }
  // A second send of the same buffer may have ended first.
  for (const { buffer } of moves) if (buffer.byteLength > 0) detach(buffer);
}

/** Runs `send`, and gives its result and the function to call once that has succeeded for `root`. */
export function holdingMoves<R>(
  send: () => R,
  transfers = false,
): [R, succeeded: (...root: unknown[]) => void] {
  const [outer, outerTransfers] = [held, mayTransfer];
  const moves: Move[] = [];
  [held, mayTransfer] = [moves, transfers];
  try {
    return [
      send(),
      (...root) => giveAway(moves.filter((move) => root.length === 0 || move.root === root[0])),
    ];
  } finally {
    [held, mayTransfer] = [outer, outerTransfers];
  }
}

/** For a send that has succeeded if it returns. Transfers only if asked, and then in a critical section. */
export function moving<R>(send: () => R, transfers: boolean): R {
  enter();
  try {
    const [result, succeeded] = holdingMoves(send, transfers);
    succeeded();
    return result;
  } finally {
    leave();
  }
}

/** In a critical section. May throw NotLoaded. */
export function takeMoved(at: number): ArrayBuffer {
  const id = idOf(at);
  if (!buffers.has(id)) tidyOutOfBand();
  const buffer = buffers.get(id);
  if (buffer !== undefined) {
    words[at + Moved.IsTaken] = 1;
    return buffer;
  }
  const arrived = new Promise<void>((resolve) => askers.set(id, resolve));
  if (self !== MAIN) postToMain({ moved: { id, wantedBy: self } }, []);
  if (self !== MAIN) signal(MAIN, Signal.OutOfBand);
  throw new NotLoaded(arrived);
}

function handOver(id: string, thread: number, port: MessagePort): void {
  const buffer = buffers.get(id) as ArrayBuffer;
  buffers.delete(id);
  port.postMessage({ moved: { id, buffer } }, [buffer]);
  signal(thread, Signal.OutOfBand);
}

onPosted(({ id, buffer, wantedBy }: Posting, port) => {
  if (buffer !== undefined) buffers.set(id, buffer);
  else if (wantedBy !== undefined) askers.set(id, () => handOver(id, wantedBy, port));
  else buffers.delete(id);
  const ask = askers.get(id);
  if (ask === undefined || !buffers.has(id)) return;
  askers.delete(id);
  ask();
});

onDestroy(Kind.Moved, (at) => {
  const id = idOf(at);
  if (buffers.delete(id) || words[at + Moved.IsTaken] === 1 || self === MAIN) return;
  postToMain({ moved: { id } }, []);
  signal(MAIN, Signal.OutOfBand);
});
