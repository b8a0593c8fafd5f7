// Out-of-band values are what bytes cannot carry: users' SharedArrayBuffers, and objects such as keys and blobs.
//
// The sender does not know which thread will receive a value, so it posts the object to all of them
// before the value is sent, and each keeps its clone until its record is freed. A pool
// thread broadcasts. The main thread posts to each thread's own port, which holds messages even
// while the thread boots, and passes on every broadcast for the sake of such threads.

import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { load, store } from "../memory/atomics";
import { pause } from "../memory/critical";
import { defineView, type LocalRef, refToNew, View } from "../memory/handles";
import { memoryHooks } from "../memory/hooks";
import { Head, Kind } from "../memory/map";
import { createRecord, kindOf, onDestroy } from "../memory/refs";
import { MAIN, nodeIdOf, self, selfSerial } from "../memory/roster";
import { Signal, signal, signalAll } from "../thread/inbox";
import { codecHooks } from "./hooks";

const enum OutOfBand {
  Sender = Head.Link,
  Number,
  Words,
}

interface Clone {
  readonly at: number;
  readonly id: string;
  readonly content: object;
}

/** V8 does not count shared memory as pressure, so this many bytes of it ask for a collection. */
const BYTES_PER_COLLECTION = 64 << 20;

const clones = new Map<string, Clone>();
const refs = new WeakMap<object, LocalRef>();
/** By Node's id of the thread at the other end. */
const ports = new Map<number, MessagePort>();
let broadcast: BroadcastChannel | undefined;
let sent = 0;
let bytesSent = 0;

function idOf(at: number): string {
  return `${load(at + OutOfBand.Sender)}:${load(at + OutOfBand.Number)}`;
}

function keep(posted: Clone): void {
  clones.set(posted.id, posted);
  if (self === MAIN) for (const port of ports.values()) port.postMessage(posted);
}

export function joinBroadcast(name: string): void {
  if (broadcast !== undefined) return;
  broadcast = new BroadcastChannel(name);
  broadcast.onmessage = (event) => keep((event as MessageEvent).data);
  broadcast.unref();
}

/** The main thread has a port for each other thread; each of those has the other end. */
export function addPort(port: MessagePort, nodeId: number = nodeIdOf(MAIN)): void {
  if (self === MAIN) for (const posted of clones.values()) port.postMessage(posted);
  ports.set(nodeId, port);
  port.unref();
}

export function removePort(nodeId: number): void {
  receivePosted();
  ports.get(nodeId)?.close();
  ports.delete(nodeId);
  // A thread may be waiting for a buffer that was to come this way.
  signal(MAIN, Signal.OutOfBand);
}

export function portTo(nodeId: number): MessagePort | undefined {
  return ports.get(nodeId);
}

/** Takes in what has been posted, and drops what no value can ask for any more. */
export function tidyOutOfBand(): void {
  receivePosted();
  codecHooks.receivedAll?.();
  for (const { at, id } of clones.values()) {
    // A live record never changes. Of a freed one this is a hint, which can only keep a clone longer.
    if (kindOf(at) !== Kind.OutOfBand || idOf(at) !== id) clones.delete(id);
  }
}

/** Takes in one message, if there is one. */
export function receiveFrom(source: MessagePort | undefined): boolean {
  const got = source && receiveMessageOnPort(source);
  if (got === undefined) return false;
  if ("moved" in got.message) codecHooks.receivedMoved?.(got.message.moved as never);
  else keep(got.message);
  return true;
}

function receivePosted(hasEnough = (): boolean => false): void {
  for (const source of [...ports.values(), broadcast])
    while (!hasEnough() && receiveFrom(source as MessagePort | undefined));
}

function adopt(ref: LocalRef, content: object): object {
  ref.views[View.OutOfBand] = content;
  refs.set(content, ref);
  return content;
}

export function sendOutOfBand(content: object): LocalRef {
  const known = refs.get(content);
  if (known !== undefined) return known;
  // The table holds a clone, or the object would keep its own record alive.
  const clone = structuredClone(content);
  const ref = refToNew(() => createRecord(Kind.OutOfBand, OutOfBand.Words));
  store(ref.at + OutOfBand.Sender, selfSerial);
  store(ref.at + OutOfBand.Number, ++sent);
  const posted = { at: ref.at, id: idOf(ref.at), content: clone };
  keep(posted);
  // Node will not broadcast its own kinds of object, so those go by way of the main thread.
  if (self !== MAIN && content instanceof SharedArrayBuffer) broadcast?.postMessage(posted);
  else if (self !== MAIN) (portTo(nodeIdOf(MAIN)) as MessagePort).postMessage(posted);
  adopt(ref, content);
  bytesSent += content instanceof SharedArrayBuffer ? content.byteLength : 0;
  if (bytesSent > BYTES_PER_COLLECTION) {
    bytesSent = 0;
    memoryHooks.grewOutside?.();
  }
  return ref;
}

defineView(View.OutOfBand, (ref) => {
  const id = idOf(ref.at);
  receivePosted(() => clones.has(id));
  while (!clones.has(id)) {
    // The main thread has yet to pass it on.
    signal(MAIN, Signal.OutOfBand);
    pause(1);
    receivePosted();
  }
  return adopt(ref, structuredClone((clones.get(id) as Clone).content));
});

onDestroy(Kind.OutOfBand, (at) => {
  store(at + OutOfBand.Sender, 0);
  signalAll(Signal.OutOfBand);
});
