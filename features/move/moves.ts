// Buffers that are given away. The encoder notes each that it meets, and they are detached once the send has
// succeeded. An argument or a result is not copied: Node transfers it, which needs a port to the thread
// that is to have it. Unless that is known at the call, the main thread keeps the buffer until it is asked,
// by the buffer's record in its inbox. It takes from a port only what it needs at once: V8 answers 64 MB of new
// buffers on one thread with a full collection.
// A goroutine is queued before its buffers are posted, so its sender can die between the two. The main thread
// then answers that the buffer is lost.

import { MessageChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { detached } from "../../runtime/codec/encode-binary";
import { codecHooks, type Mover, type Moves } from "../../runtime/codec/hooks";
import { portTo, receiveFrom } from "../../runtime/codec/out-of-band";
import { GortError } from "../../runtime/errors";
import { addHooks } from "../../runtime/hooks";
import { add, load, notify, store, wait, words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { Head, Kind, Section } from "../../runtime/memory/map";
import { createRecord, release, retain } from "../../runtime/memory/refs";
import {
  isAlive,
  isDedicated,
  MAIN,
  nodeIdOf,
  self,
  selfSerial,
} from "../../runtime/memory/roster";
import { NotLoaded } from "../../runtime/modules/load";
import { adjustAwakeCount } from "../../runtime/thread/cores";
import { bellAt, post as postRecord, Signal, signal, signalAll } from "../../runtime/thread/inbox";
import { endStep } from "../../runtime/thread/pump";
import { maySpin } from "../../runtime/thread/spin";

const enum Moved {
  /** With the next, tells this record from a later one at its address. 0 once it is freed. */
  Sender = Head.Link + 1,
  Number,
  /** The M that it is sent to unasked, or 0. */
  Addressee,
  /** Node's id of the sender's thread. */
  SenderId,
  /** The thread that has asked for it, or 0; and Node's id of that. */
  Asker,
  AskerId,
  Words,
}

/** For each other thread: how many buffers the main thread has posted to it. */
const POSTED = Section.Moved;
/** How many records have been freed away from their buffers. */
const ABANDONED = MAIN + Section.Moved;

interface Name {
  readonly at: number;
  readonly id: number;
}

/** One that has no buffer says that it is lost. */
interface Posting extends Name {
  readonly buffer?: ArrayBuffer;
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
/** A main thread that is free answers sooner than this thread could sleep and wake. Without the wait: a move takes 1.2x. */
const ANSWER_MS = 1;
const ANSWER_LOADS = 4000;

const marked = new WeakSet<ArrayBuffer>();
const desk = {
  arrived: new Map<number, Posting>(),
  askers: new Map<number, Asker>(),
  /** Where the main thread keeps buffers, oldest first. In a port they are none of V8's. */
  shelf: undefined as MessageChannel | undefined,
  shelved: new Map<number, Name>(),
  abandonedAtLastLook: 0,
};
const sending = {
  count: 0,
  /** Set during a send that may yet fail. */
  held: undefined as Move[] | undefined,
  mayTransfer: false,
};

export function isFetching(): boolean {
  return desk.askers.size > 0;
}

class MessageMoves implements Moves {
  private list: Move[] = [];
  private records: number[] = [];

  add(buffer: ArrayBuffer, root: unknown, isCaptured: boolean): number | undefined {
    const isRepeat = [...(sending.held ?? []), ...this.list].some((move) => move.buffer === buffer);
    const hasWay = sending.mayTransfer && (self === MAIN || portTo(nodeIdOf(MAIN)) !== undefined);
    if (!hasWay || isRepeat || isCaptured || buffer.byteLength < LEAST_TRANSFER) {
      this.list.push({ buffer, root, name: undefined, addressee: 0 });
      return undefined;
    }
    const at = createRecord(Kind.Moved, Moved.Words);
    this.records.push(at);
    store(at + Moved.Sender, selfSerial);
    store(at + Moved.Number, ++sending.count);
    store(at + Moved.SenderId, nodeIdOf(self));
    this.list.push({ buffer, root, name: { at, id: idOf(at) }, addressee: 0 });
    return at;
  }

  /** A getter in the message may have sent the same buffer elsewhere. */
  check(): void {
    for (const { buffer, name } of this.list)
      if (name !== undefined && buffer.byteLength === 0) throw detached();
  }

  commit(): void {
    const { list } = this;
    if (list.length === 0) return;
    this.list = [];
    if (sending.held === undefined) giveAway(list);
    else sending.held.push(...list);
  }

  reset(): void {
    if (this.list.length > 0) this.list = [];
    while (this.records.length > 0) release(this.records.pop() as number);
  }
}

/** Not text, which V8 would put in the old generation. With a large buffer in hand, any allocation there starts a full collection. */
function idOf(at: number): number {
  return load(at + Moved.Sender) * 2 ** 32 + (load(at + Moved.Number) >>> 0);
}

/** Of a record that is freed this is a hint, which can only keep a buffer longer. */
function isFreed({ at, id }: Name): boolean {
  return idOf(at) !== id;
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
  desk.shelf ??= new MessageChannel();
  post(desk.shelf.port1, { at: name.at, id: name.id, buffer });
  desk.shelved.set(name.id, name);
}

function unshelve(): void {
  const posting: Posting = receiveMessageOnPort((desk.shelf as MessageChannel).port2)?.message
    .moved;
  desk.shelved.delete(posting.id);
  desk.arrived.set(posting.id, posting);
}

function giveAway(moves: readonly Move[], isResult = false): void {
  for (const { buffer, name, addressee } of moves) {
    if (name === undefined) continue;
    const thread = addressee || MAIN;
    if (thread === self) shelve(name, buffer);
    else post(portTo(nodeIdOf(thread)) as MessagePort, { at: name.at, id: name.id, buffer });
    // The reader of a result looks for it; one of an argument may be waiting already.
    if (thread !== self && !isResult) alert(thread);
  }
  // A second send of the same buffer may have ended first.
  for (const { buffer } of moves) if (marked.has(buffer)) detach(buffer);
}

function collect<R>(send: () => R, transfers: boolean): [R, Move[]] {
  const [outer, outerTransfers] = [sending.held, sending.mayTransfer];
  [sending.held, sending.mayTransfer] = [[], transfers];
  try {
    return [send(), sending.held];
  } finally {
    [sending.held, sending.mayTransfer] = [outer, outerTransfers];
  }
}

function holding<R>(send: () => R): [R, succeeded: (...root: unknown[]) => void] {
  const [result, moves] = collect(send, false);
  return [
    result,
    (...root) => giveAway(moves.filter((move) => root.length === 0 || move.root === root[0])),
  ];
}

function transferring<R>(send: () => R, isResult = false): R {
  enter();
  try {
    const [result, moves] = collect(send, true);
    giveAway(moves, isResult);
    return result;
  } finally {
    leave();
  }
}

const mover: Mover = {
  isMarked: (buffer) => marked.has(buffer as ArrayBuffer),
  forMessage: () => new MessageMoves(),
  transferring,
  holding,
  isGivingAway: () => sending.held !== undefined && sending.held.length > 0,
  isTransferring: () => sending.held?.some(({ name }) => name !== undefined) === true,
  address(thread) {
    for (const move of sending.held ?? []) {
      move.addressee = thread;
      if (move.name !== undefined) words[move.name.at + Moved.Addressee] = thread;
    }
  },
  keep: () => void sending.held?.splice(0),
};

export function markForMove(buffer: ArrayBuffer): void {
  marked.add(buffer);
  if (codecHooks.mover === undefined) addHooks(codecHooks, { mover });
}

function hasArrived(id: number, nodeId: number): boolean {
  while (desk.shelved.has(id)) unshelve();
  while (!desk.arrived.has(id)) if (!receiveFrom(portTo(nodeId))) return false;
  return true;
}

function awaitAnswer(posted: number): void {
  for (let left = ANSWER_LOADS; left > 0 && maySpin(); left--)
    if (load(self + POSTED) !== posted) return;
  // The main thread would otherwise put off its wake-ups, to leave this one a core.
  const weight = isDedicated(self) ? 0 : 1;
  adjustAwakeCount(-weight);
  wait(self + POSTED, posted, ANSWER_MS);
  adjustAwakeCount(weight);
}

/** For a pool thread. */
function fetch(at: number, id: number): void {
  const posted = load(self + POSTED);
  if (words[at + Moved.Addressee] !== self && load(at + Moved.Asker) === 0) {
    store(at + Moved.Asker, self);
    store(at + Moved.AskerId, nodeIdOf(self));
    retain(at);
    postRecord(MAIN, at);
    notify(bellAt(MAIN), 1);
  } else if (hasArrived(id, nodeIdOf(MAIN))) return;
  awaitAnswer(posted);
  hasArrived(id, nodeIdOf(MAIN));
}

export function takeMoved(at: number): ArrayBuffer {
  const id = idOf(at);
  if (self === MAIN) hasArrived(id, load(at + Moved.SenderId));
  else if (!desk.arrived.has(id)) fetch(at, id);
  const posting = desk.arrived.get(id);
  if (posting === undefined)
    throw new NotLoaded(
      new Promise<void>((onArrival) => desk.askers.set(id, { at, id, onArrival })),
    );
  // Its reader may pass it on before the next is taken.
  if (self === MAIN) endStep();
  if (posting.buffer !== undefined) return posting.buffer;
  throw new GortError(
    "ERR_THREAD_DIED",
    "A buffer that was given to this goroutine by move() is lost, as the sender's thread died " +
      "before it had handed it over. Make the buffer again, and start the goroutine again.",
  );
}

function answer(id: number, thread: number, nodeId: number): void {
  const port = portTo(nodeId);
  if (port === undefined) return;
  post(port, desk.arrived.get(id) as Posting);
  desk.arrived.delete(id);
  alert(thread);
}

function serve(id: number): void {
  const asker = desk.askers.get(id);
  if (asker === undefined || !desk.arrived.has(id)) return;
  desk.askers.delete(id);
  asker.onArrival();
}

export function receive(posting: Posting): void {
  // The look that followed the record's freeing may have been taken already.
  if (isFreed(posting)) return;
  desk.arrived.set(posting.id, posting);
  serve(posting.id);
}

/** For the main thread: the record has come to its inbox. */
export function onAsked(at: number): undefined {
  const [id, thread, nodeId] = [idOf(at), load(at + Moved.Asker), load(at + Moved.AskerId)];
  const isHere = hasArrived(id, load(at + Moved.SenderId));
  // First, so that the asker's release is the last.
  release(at);
  desk.askers.set(id, { at, id, onArrival: () => answer(id, thread, nodeId) });
  if (isHere) serve(id);
  if (desk.askers.has(id)) signal(MAIN, Signal.OutOfBand);
}

function dropUnwanted(): void {
  if (load(ABANDONED) === desk.abandonedAtLastLook) return;
  desk.abandonedAtLastLook = load(ABANDONED);
  const last = [...desk.shelved.values()].findLast(isFreed);
  while (last !== undefined && desk.shelved.has(last.id)) unshelve();
  for (const names of [desk.arrived, desk.askers])
    for (const name of names.values()) if (isFreed(name)) names.delete(name.id);
}

/** For the main thread, when it has taken in all that was posted. What a dead sender has not posted, it never will. */
function answerForTheDead(): void {
  for (const { at, id } of desk.askers.values()) {
    if (isAlive(load(at + Moved.SenderId))) continue;
    desk.arrived.set(id, { at, id });
    serve(id);
  }
}

export function tidy(): void {
  dropUnwanted();
  if (self === MAIN) answerForTheDead();
}

/** A Map that has grown old allocates in the old generation as it changes. */
function renewed<T>(map: Map<number, T>): Map<number, T> {
  return map.size < 16 ? new Map(map) : map;
}

export function onFreed(at: number): void {
  const isHere = desk.arrived.delete(idOf(at));
  [desk.arrived, desk.askers, desk.shelved] = [
    renewed(desk.arrived),
    renewed(desk.askers),
    renewed(desk.shelved),
  ];
  store(at + Moved.Sender, 0);
  if (isHere) return;
  add(ABANDONED, 1);
  signalAll(Signal.OutOfBand);
}
