// Parcels carry what bytes cannot: users' SharedArrayBuffers, and objects such as keys and blobs.
//
// The sender does not know which thread will receive a value, so it posts the object to all of them
// before the value is sent, and each keeps its clone until the parcel's record is freed. A pool
// thread broadcasts. The main thread posts to each thread's own port, which holds messages even
// while the thread boots, and passes on every broadcast for the sake of such threads.

import { BroadcastChannel, type MessagePort, receiveMessageOnPort } from "node:worker_threads";
import { words } from "../memory/atomics";
import { pause } from "../memory/gate";
import { type Anchor, anchorNew, defineView, View } from "../memory/handles";
import { Head, Kind } from "../memory/map";
import { createRecord, kindOf, onDestroy } from "../memory/refs";
import { MAIN, self, selfSerial } from "../memory/thread";
import { Signal, signal, signalAll } from "../sched/inbox";

const enum Parcel {
  Sender = Head.Link,
  Number,
  Words,
}

interface Letter {
  readonly at: number;
  readonly id: string;
  readonly content: object;
}

/** V8 does not count shared memory as pressure, so this many bytes of it ask for a collection. */
const BYTES_PER_COLLECTION = 64 << 20;

const letters = new Map<string, Letter>();
const anchors = new WeakMap<object, Anchor>();
const ports = new Set<MessagePort>();
let broadcast: BroadcastChannel | undefined;
let sent = 0;
let bytesSent = 0;

function idOf(at: number): string {
  return `${words[at + Parcel.Sender]}:${words[at + Parcel.Number]}`;
}

function keep(letter: Letter): void {
  letters.set(letter.id, letter);
  if (self === MAIN) for (const port of ports) port.postMessage(letter);
}

export function joinBroadcast(name: string): void {
  if (broadcast !== undefined) return;
  broadcast = new BroadcastChannel(name);
  broadcast.onmessage = (event) => keep((event as MessageEvent).data);
  broadcast.unref();
}

/** The main thread has a port for each other thread; each of those has the other end. */
export function addPort(port: MessagePort): void {
  if (self === MAIN) for (const letter of letters.values()) port.postMessage(letter);
  ports.add(port);
  port.unref();
}

export function removePort(port: MessagePort): void {
  receive();
  ports.delete(port);
  port.close();
}

/** Takes in what has been posted, and drops the clones that no value can ask for any more. */
export function sortParcels(): void {
  receive();
  for (const { at, id } of letters.values()) {
    if (kindOf(at) !== Kind.Parcel || idOf(at) !== id) letters.delete(id);
  }
}

function receive(): void {
  const sources = [...ports, ...(broadcast ? [broadcast] : [])];
  for (const source of sources as MessagePort[]) {
    for (let got = receiveMessageOnPort(source); got; got = receiveMessageOnPort(source)) {
      keep(got.message);
    }
  }
}

function adopt(anchor: Anchor, content: object): object {
  anchor.views[View.Parcel] = content;
  anchors.set(content, anchor);
  return content;
}

export function parcelFor(content: object): Anchor {
  const known = anchors.get(content);
  if (known !== undefined) return known;
  // The table holds a clone, or the object would keep its own parcel alive.
  const clone = structuredClone(content);
  const anchor = anchorNew(() => createRecord(Kind.Parcel, Parcel.Words));
  words[anchor.at + Parcel.Sender] = selfSerial;
  words[anchor.at + Parcel.Number] = ++sent;
  const letter = { at: anchor.at, id: idOf(anchor.at), content: clone };
  keep(letter);
  // Node will not broadcast its own kinds of object, so those go by way of the main thread.
  if (self !== MAIN && content instanceof SharedArrayBuffer) broadcast?.postMessage(letter);
  else if (self !== MAIN) for (const port of ports) port.postMessage(letter);
  adopt(anchor, content);
  bytesSent += content instanceof SharedArrayBuffer ? content.byteLength : 0;
  if (bytesSent > BYTES_PER_COLLECTION) {
    bytesSent = 0;
    signalAll(Signal.Collect);
  }
  return anchor;
}

defineView(View.Parcel, (anchor) => {
  const id = idOf(anchor.at);
  if (!letters.has(id)) receive();
  while (!letters.has(id)) {
    // The main thread has yet to pass it on.
    signal(MAIN, Signal.Parcels);
    pause(1);
    receive();
  }
  return adopt(anchor, structuredClone((letters.get(id) as Letter).content));
});

onDestroy(Kind.Parcel, (at) => {
  words[at + Parcel.Sender] = 0;
  signalAll(Signal.Parcels);
});
