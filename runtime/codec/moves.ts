// Buffers that are given away. The encoder notes each that it meets, and they are detached once the send has
// succeeded. An argument or a result is not copied: Node transfers it, which needs a port to the thread
// that is to have it. Unless that is known at the call, the main thread keeps the buffer until it is asked.
// A goroutine is queued before its buffers are posted, so its sender can die between the two. The main thread
// then answers that the buffer is lost.

import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { GortError, Refusal } from "../errors";
import { add, load, notify, store, wait, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Head, Kind, Section } from "../memory/map";
import { createRecord, onDestroy, release } from "../memory/refs";
import { isAlive, MAIN, nodeIdOf, self, selfSerial } from "../memory/roster";
import { NotLoaded } from "../ship/load";
import { bellAt, Signal, signal, signalAll } from "../thread/inbox";
import { onPosted, portTo, receivePosted } from "./out-of-band";

const enum Moved {
  /** With the next, tells this record from a later one at its address. 0 once it is freed. */
  Sender = Head.Link,
  Number,
  /** The M that it is sent to unasked, or 0. */
  Addressee,
  /** Node's id of the sender's thread. */
  SenderId,
  Words,
}

/** For each other thread: how many buffers the main thread has posted to it. */
const POSTED = Section.Moved;
/** How many records have been freed away from their buffers. */
const ABANDONED = MAIN + Section.Moved;

interface Name {
  readonly at: number;
  readonly id: string;
}

/** A request for a buffer, or else the buffer. One that has neither says that it is lost. */
interface Posting extends Name {
  readonly buffer?: ArrayBuffer;
  readonly wantedBy?: number;
}

interface Asker extends Name {
  onArrival(): void;
}

interface Move {
  readonly buffer: ArrayBuffer;
  /** The value that was being sent. */
  readonly root: unknown;
  /** Undefined if it was copied. */
  readonly name: Name | undefined;
  addressee: number;
}

/** A transfer costs as much as copying this many bytes. */
const LEAST_TRANSFER = 64 << 10;
/** A main thread that is free answers sooner than this thread could go to sleep and wake. */
const ANSWER_MS = 1;

const marked = new WeakSet<ArrayBuffer>();
let arrived = new Map<string, Posting>();
let askers = new Map<string, Asker>();
/**
 * Where the main thread keeps buffers, oldest first. In a port they are none of V8's, which would
 * start a full collection for every few that it was handed.
 */
let shelf: MessageChannel | undefined;
let shelved = new Map<string, Name>();
let count = 0;
let abandonedAtLastLook = 0;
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

export function detached(): Refusal {
  return new Refusal(
    "is a detached ArrayBuffer",
    "It has been given away, by move() or a transfer. Use the one that came back, or send a copy.",
  );
}

/** Whether this thread has asked for a buffer, and so must stay for it. */
export function isFetching(): boolean {
  return askers.size > 0;
}

/** What one message moves. */
export class Moves {
  private list: Move[] = [];
  private records: number[] = [];

  /** For a marked buffer. Gives its record if it is to be transferred, and not copied. */
  add(buffer: ArrayBuffer, root: unknown, isCaptured: boolean): number | undefined {
    const isRepeat = [...(held ?? []), ...this.list].some((move) => move.buffer === buffer);
    const hasWay = mayTransfer && (self === MAIN || portTo(MAIN) !== undefined);
    if (!hasWay || isRepeat || isCaptured || buffer.byteLength < LEAST_TRANSFER) {
      this.list.push({ buffer, root, name: undefined, addressee: 0 });
      return undefined;
    }
    const at = createRecord(Kind.Moved, Moved.Words);
    this.records.push(at);
    store(at + Moved.Sender, selfSerial);
    store(at + Moved.Number, ++count);
    store(at + Moved.SenderId, nodeIdOf(self));
    this.list.push({ buffer, root, name: { at, id: idOf(at) }, addressee: 0 });
    return at;
  }

  /** Before the message is put in the heap. A getter in it may have sent the same buffer elsewhere. */
  check(): void {
    for (const { buffer, name } of this.list)
      if (name !== undefined && buffer.byteLength === 0) throw detached();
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
  return `${load(at + Moved.Sender)}:${load(at + Moved.Number)}`;
}

/** Of a record that is freed this is a hint, which can only keep a buffer longer. */
function isFreed({ at, id }: Name): boolean {
  return idOf(at) !== id;
}

/** Whether the send under way transfers any buffer. */
export function isTransferring(): boolean {
  return held?.some(({ name }) => name !== undefined) === true;
}

/** For the main thread, while the message is its own: this M will read it. 0 if that is not known. */
export function addressMoves(thread: number): void {
  for (const move of held ?? []) {
    move.addressee = thread;
    if (move.name !== undefined) words[move.name.at + Moved.Addressee] = thread;
  }
}

/** Some buffers cannot be detached, such as WebAssembly's memory. Those are copied. */
function transfer<T>(buffer: ArrayBuffer, clone: (list: ArrayBuffer[]) => T): T {
  marked.delete(buffer);
  try {
    return clone([buffer]);
  } catch {
    return clone([]);
  }
}

function detach(buffer: ArrayBuffer): void {
  transfer(buffer, (list) => structuredClone(buffer, { transfer: list }));
}

function post(port: MessagePort, moved: Posting): void {
  if (moved.buffer === undefined) port.postMessage({ moved });
  else transfer(moved.buffer, (list) => port.postMessage({ moved }, list));
}

function alert(thread: number): void {
  if (thread !== MAIN) add(thread + POSTED, 1);
  signal(thread, Signal.OutOfBand);
  // A main thread that is coalescing would not hear the signal for milliseconds.
  notify(thread === MAIN ? bellAt(MAIN) : thread + POSTED, 1);
}

function shelve(name: Name, buffer: ArrayBuffer): void {
  shelf ??= new MessageChannel();
  post(shelf.port1, { ...name, buffer });
  shelved.set(name.id, name);
}

function unshelve(): void {
  const posting: Posting = receiveMessageOnPort((shelf as MessageChannel).port2)?.message.moved;
  shelved.delete(posting.id);
  arrived.set(posting.id, posting);
}

function giveAway(moves: readonly Move[], isResult = false): void {
  for (const { buffer, name, addressee } of moves) {
    if (name === undefined) continue;
    const thread = addressee || MAIN;
    if (thread === self) shelve(name, buffer);
    else post(portTo(thread), { ...name, buffer });
    // The reader of a result looks for it; one of an argument may be waiting already.
    if (thread !== self && !isResult) alert(thread);
  }
  // A second send of the same buffer may have ended first.
  for (const { buffer } of moves) if (marked.has(buffer)) detach(buffer);
}

function collect<R>(send: () => R, transfers: boolean): [R, Move[]] {
  const [outer, outerTransfers] = [held, mayTransfer];
  [held, mayTransfer] = [[], transfers];
  try {
    return [send(), held];
  } finally {
    [held, mayTransfer] = [outer, outerTransfers];
  }
}

/** Runs `send`, and gives its result and the function to call once that has succeeded for `root`. */
export function holdingMoves<R>(send: () => R): [R, succeeded: (...root: unknown[]) => void] {
  const [result, moves] = collect(send, false);
  return [
    result,
    (...root) => giveAway(moves.filter((move) => root.length === 0 || move.root === root[0])),
  ];
}

/** For a send that has succeeded if it returns. It transfers what it can. */
export function moving<R>(send: () => R, isResult = false): R {
  enter();
  try {
    const [result, moves] = collect(send, true);
    giveAway(moves, isResult);
    return result;
  } finally {
    leave();
  }
}

/** For a pool thread. */
function fetch(at: number, id: string): void {
  const posted = load(self + POSTED);
  if (words[at + Moved.Addressee] === self) receivePosted(() => arrived.has(id));
  else {
    post(portTo(MAIN), { at, id, wantedBy: self });
    alert(MAIN);
  }
  if (!arrived.has(id)) wait(self + POSTED, posted, ANSWER_MS);
}

/** In a critical section. May throw NotLoaded. */
export function takeMoved(at: number): ArrayBuffer {
  const id = idOf(at);
  if (!arrived.has(id) && self !== MAIN) fetch(at, id);
  receivePosted(() => arrived.has(id));
  const posting = arrived.get(id);
  if (posting === undefined)
    throw new NotLoaded(new Promise<void>((onArrival) => askers.set(id, { at, id, onArrival })));
  if (posting.buffer !== undefined) return posting.buffer;
  throw new GortError(
    "ERR_THREAD_DIED",
    "A buffer that was given to this goroutine by move() is lost, as the sender's thread died " +
      "before it had handed it over. Make the buffer again, and start the goroutine again.",
  );
}

function answer({ id, wantedBy }: Posting, port: MessagePort): void {
  const posting = arrived.get(id) as Posting;
  arrived.delete(id);
  post(port, posting);
  alert(wantedBy as number);
}

function serve(id: string): void {
  const asker = askers.get(id);
  if (asker === undefined || !arrived.has(id)) return;
  askers.delete(id);
  asker.onArrival();
}

function receive(posting: Posting, port: MessagePort): void {
  // The look that followed the record's freeing may have been taken already.
  if (isFreed(posting)) return;
  const { at, id } = posting;
  if (posting.wantedBy === undefined) arrived.set(id, posting);
  else askers.set(id, { at, id, onArrival: () => answer(posting, port) });
  while (shelved.has(id)) unshelve();
  serve(id);
}

function dropUnwanted(): void {
  if (load(ABANDONED) === abandonedAtLastLook) return;
  abandonedAtLastLook = load(ABANDONED);
  const last = [...shelved.values()].findLast(isFreed);
  while (last !== undefined && shelved.has(last.id)) unshelve();
  for (const names of [arrived, askers])
    for (const name of names.values()) if (isFreed(name)) names.delete(name.id);
}

/** For the main thread, when it has taken in all that was posted. What a dead sender has not posted, it never will. */
function answerForTheDead(): void {
  for (const { at, id } of askers.values()) {
    if (isAlive(load(at + Moved.SenderId))) continue;
    arrived.set(id, { at, id });
    serve(id);
  }
}

onPosted(receive, () => {
  dropUnwanted();
  if (self === MAIN) answerForTheDead();
});

/** A Map that has grown old churns the old generation, and V8 then counts each large buffer towards a full collection. */
function renewed<T>(map: Map<string, T>): Map<string, T> {
  return map.size === 0 ? new Map() : map;
}

onDestroy(Kind.Moved, (at) => {
  const isHere = arrived.delete(idOf(at));
  [arrived, askers, shelved] = [renewed(arrived), renewed(askers), renewed(shelved)];
  store(at + Moved.Sender, 0);
  if (isHere) return;
  add(ABANDONED, 1);
  signalAll(Signal.OutOfBand);
});
