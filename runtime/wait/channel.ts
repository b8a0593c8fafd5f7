// A channel's life: making it, closing it, freeing it, and the timers that threads keep for it.

import { pack, packThrown, peek } from "../codec/pack";
import { GortError } from "../errors";
import { words } from "../memory/atomics";
import { discardCell, moveCell, outbound, ownsRecord } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { type LocalRef, refToNew } from "../memory/handles";
import { heapFull, makeRoom } from "../memory/heap";
import { Kind } from "../memory/map";
import { createRecord, kindOf, onDestroy, release, retain } from "../memory/refs";
import { Alarm } from "../thread/alarm";
import { onRecord } from "../thread/pump";
import { Chan, Clock, capacityOf, destroyBuffer, initChannel, lengthOf } from "./channel-record";
import {
  closeLocked,
  dueTime,
  isClosed,
  lockChannel,
  serveLane,
  takeBack,
  unlockChannel,
} from "./channel-rules";
import { waitHooks } from "./hooks";
import { addLane, channelOfLane, freeLanes, ownLane, receiversIn } from "./lanes";
import { defineTarget, firstIn, nodeAfter } from "./waits";

export function createChannel(capacity: number): LocalRef {
  return refToNew(() => {
    const channel = createRecord(Kind.Channel, Chan.Words);
    initChannel(channel, capacity);
    return channel;
  });
}

export function destroyChannel(channel: number): void {
  destroyBuffer(channel);
  freeLanes(channel);
  discardCell(channel + Chan.Failure);
  if (stageOf(channel) !== 0) release(stageOf(channel));
}

onDestroy(Kind.Channel, destroyChannel);

/** This thread's lane, which it gets at its first receive. In a critical section. */
export function laneOf(ref: LocalRef): number {
  if (ref.lane !== 0) return ref.lane;
  const channel = ref.at;
  for (let attempt = 0; ; attempt++) {
    lockChannel(channel);
    ref.lane = ownLane(channel) || addLane(channel);
    unlockChannel(channel);
    if (ref.lane !== 0) return ref.lane;
    if (!makeRoom(attempt)) throw heapFull();
  }
}

export function currentLength(channel: number): number {
  lockChannel(channel);
  const length = Math.min(lengthOf(channel), capacityOf(channel));
  unlockChannel(channel);
  return length;
}

/** Does what the channel's clock has due, and returns when it next acts. */
export function poke(channel: number): number {
  lockChannel(channel);
  const when = dueTime(channel);
  unlockChannel(channel);
  return when;
}

/** Returns false if it was closed already. After the buffer, receivers get `failure` if given. */
export function closeChannel(ref: LocalRef, failure?: { readonly error: unknown }): boolean {
  waitHooks.released?.(ref.at);
  enter();
  try {
    if (failure && !packThrown(failure.error, outbound())) pack(null, outbound(), "");
    const channel = ref.at;
    lockChannel(channel);
    const wasOpen = !isClosed(channel);
    if (wasOpen && failure) moveCell(outbound(), channel + Chan.Failure);
    if (wasOpen) closeLocked(channel);
    unlockChannel(channel);
    discardCell(outbound());
    return wasOpen;
  } finally {
    leave();
  }
}

/** For a channel that is closed and drained. */
export function throwAnyFailure(channel: number): void {
  const cell = channel + Chan.Failure;
  enter();
  try {
    // An error is a message. Null stands for one that there was no room for, and 0 for none.
    if (ownsRecord(cell)) throw peek(cell, false);
    if (peek(cell, false) === null) throw heapFull();
  } finally {
    leave();
  }
}

export function closedChannel(what: string): GortError {
  return new GortError(
    "ERR_CLOSED_CHANNEL",
    `Cannot ${what} a closed channel. Close a channel once, from the sending side, and only ` +
      "after every sender has finished.",
  );
}

export function stageOf(channel: number): number {
  return words[channel + Chan.Stage];
}

/** For a new channel. */
export function setStage(channel: number, context: number): void {
  retain(context);
  words[channel + Chan.Stage] = context;
}

const alarms = new Map<number, Alarm>();
/** The channels on which this thread has a wait in the background. */
export const watched: Set<number> = new Set();

function clearAlarm(channel: number): void {
  alarms.get(channel)?.clear();
  alarms.delete(channel);
}

function ringAlarm(channel: number): void {
  clearAlarm(channel);
  setAlarm(channel);
}

/** A thread has a timer for a channel with a clock just while it has receivers waiting there. */
function setAlarm(channel: number): void {
  if (words[channel + Chan.Clock] === Clock.None) return;
  lockChannel(channel);
  const lane = ownLane(channel);
  const first = lane === 0 ? 0 : firstIn(receiversIn(lane));
  const holdsUpCode = first !== 0 && (!watched.has(channel) || nodeAfter(first) !== 0);
  const when = dueTime(channel);
  unlockChannel(channel);
  if (first === 0 || alarms.get(channel)?.when !== when) clearAlarm(channel);
  if (first === 0 || when === Number.POSITIVE_INFINITY) return;
  if (!alarms.has(channel)) alarms.set(channel, new Alarm(when, () => ringAlarm(channel), false));
  alarms.get(channel)?.holdProcess(holdsUpCode);
}

onRecord(Kind.Lane, (lane): undefined => {
  const channel = channelOfLane(lane);
  lockChannel(channel);
  serveLane(channel, lane);
  unlockChannel(channel);
  setAlarm(channel);
  release(channel);
});

function describe(channel: number, queue: number): string {
  const id = `#${(channel >> 4).toString(16)}`;
  if (kindOf(channel) === Kind.Context) return `the end of context ${id}`;
  if (words[channel + Chan.Clock] === Clock.Timer) return `timer ${id}`;
  const verb = queue === channel + Chan.Senders ? "send on" : "receive from";
  const capacity = capacityOf(channel);
  const fill = capacity === 0 ? "unbuffered" : `${lengthOf(channel)} of ${capacity} buffered`;
  return `${verb} channel ${id} (${fill})`;
}

for (const kind of [Kind.Channel, Kind.Context]) {
  defineTarget(kind, {
    lock: lockChannel,
    unlock: unlockChannel,
    changed: setAlarm,
    takeBack,
    describe,
    isUnordered: (at, queue) => queue !== at + Chan.Senders,
  });
}
