// Go's rules for a channel, applied under both of its locks.
//
// Invariants, whenever the locks are free (`brokenInvariant` checks them):
// - The buffer holds at most its capacity, but for values that were taken back from dead receivers, or
//   that a pipeline stage sent ahead.
// - If a sender waits, the buffer is full. None waits on a closed channel.
// - If a receiver waits while there is a value for it, or the channel is closed, its lane is posted.
// - SendSlow is set if a receiver waits or the channel is closed. ReceiveSlow is set if anyone waits
//   or the channel has a clock. So the one-lock paths never need to wake anyone.

import { floats, load, store, words } from "../memory/atomics";
import { moveCell } from "../memory/cell";
import { lock, unlock } from "../memory/lock";
import { dateOf, timeSince } from "../thread/alarm";
import {
  Chan,
  Clock,
  capacityOf,
  lengthOf,
  pushCell,
  shiftInto,
  shrinkIfEmpty,
  unshiftCell,
} from "./channel-record";
import {
  claimReceiver,
  enqueueReceiver,
  firstLane,
  hasReceivers,
  isShared,
  isWaitedOn,
  Lane,
  nextLane,
  notePostTaken,
  noteServed,
  oldestLane,
  postLane,
  postLanes,
  receiversIn,
} from "./lanes";
import {
  amountOf,
  cellOf,
  claim,
  claimFirst,
  enqueue,
  firstIn,
  isSole,
  isStale,
  nodeAfter,
  Outcome,
  waitOf,
  wake,
  wakeAll,
} from "./waits";

/** A sender's amount; no receiver has this ticket. */
const SENDER = 1;
/** Enough values to leave some for the other threads. Without `serveFromPlenty`: four to four takes 3.4x. */
const PLENTY = 16;

export function lockChannel(channel: number): void {
  lock(channel + Chan.SendLock);
  if (capacityOf(channel) > 0) lock(channel + Chan.ReceiveLock);
  if (words[channel + Chan.Clock] !== Clock.None) readClock(channel);
}

export function unlockChannel(channel: number): void {
  if (capacityOf(channel) > 0) {
    const receivers = hasReceivers(channel);
    const timed = words[channel + Chan.Clock] !== Clock.None;
    words[channel + Chan.SendSlow] = receivers || isClosed(channel) ? 1 : 0;
    words[channel + Chan.ReceiveSlow] = receivers || timed || hasSenders(channel) ? 1 : 0;
    shrinkIfEmpty(channel);
    unlock(channel + Chan.ReceiveLock);
  }
  unlock(channel + Chan.SendLock);
}

export function isClosed(channel: number): boolean {
  return words[channel + Chan.Closed] !== 0;
}

/** Without the locks. A channel whose deadline has passed may not have noticed yet. */
export function wasClosed(channel: number): boolean {
  return load(channel + Chan.Closed) !== 0;
}

function hasSenders(channel: number): boolean {
  return firstIn(channel + Chan.Senders) !== 0;
}

/** Whether the wait `receiver` could take a value. A select cannot take its own. */
function hasValueFor(channel: number, receiver: number): boolean {
  if (lengthOf(channel) > 0) return true;
  for (let node = firstIn(channel + Chan.Senders); node !== 0; node = nodeAfter(node)) {
    if (waitOf(node) !== receiver && !isStale(node)) return true;
  }
  return false;
}

function takeValue(channel: number, into: number, receiver: number): boolean {
  const isOverfull = lengthOf(channel) > capacityOf(channel);
  const sender = isOverfull ? 0 : claimFirst(channel + Chan.Senders, receiver);
  const buffered = lengthOf(channel) > 0;
  if (buffered) shiftInto(channel, into);
  if (sender === 0) return buffered;
  moveCell(cellOf(sender), buffered ? pushCell(channel) : into);
  wake(sender, Outcome.Done);
  return true;
}

/** Gives one of the lane's receivers a value that is in the channel. Returns whether it could. */
function serveOne(channel: number, lane: number): boolean {
  for (let node = firstIn(receiversIn(lane)), next = 0; node !== 0; node = next) {
    next = nodeAfter(node);
    if (!hasValueFor(channel, 0)) return false;
    if (isSole(node)) {
      if (!takeValue(channel, cellOf(node), 0)) return false;
      claim(node);
      wake(node, Outcome.Done);
      return true;
    }
    // Two selects cannot be claimed in one step, so the sender may be gone by the second.
    if (!hasValueFor(channel, waitOf(node)) || !claim(node)) continue;
    const taken = takeValue(channel, cellOf(node), waitOf(node));
    wake(node, taken ? Outcome.Done : Outcome.Retry);
    if (taken) return true;
  }
  return false;
}

/** As Go would have: hands a value that is in the channel to a receiver, busy or not. */
function serveAny(channel: number): boolean {
  const oldest = oldestLane(channel, false);
  if (oldest === 0) return false;
  if (serveOne(channel, oldest)) return true;
  for (let lane = firstLane(channel); lane !== 0; lane = nextLane(lane)) {
    if (lane !== oldest && serveOne(channel, lane)) return true;
  }
  return false;
}

/** What a thread does with a lane in its inbox: one value, as that may be a long job. */
export function serveLane(channel: number, lane: number): void {
  notePostTaken(lane);
  const served = serveOne(channel, lane);
  noteServed(lane, served);
  if (isClosed(channel) && lengthOf(channel) === 0) wakeAll(receiversIn(lane), Outcome.Closed);
  else if (served && isWaitedOn(lane) && hasValueFor(channel, 0)) postLane(lane);
}

/**
 * Sends the value in `cell` if that needs no wait. A sender that `cannotWait` hands its value even to
 * a receiver on a busy thread. `extra` is how far past its capacity the buffer may go.
 */
export function pollSend(channel: number, cell: number, cannotWait: boolean, extra = 0): Outcome {
  if (isClosed(channel)) return Outcome.Closed;
  const receivers = hasReceivers(channel);
  if (receivers) {
    const isFull = lengthOf(channel) >= capacityOf(channel) + extra;
    const toAny = !isShared(channel) || (cannotWait && isFull);
    while (toAny && serveAny(channel));
    const isNext = lengthOf(channel) === 0 && (toAny || !hasSenders(channel));
    const receiver = isNext ? claimReceiver(channel, !toAny) : 0;
    if (receiver !== 0) {
      moveCell(cell, cellOf(receiver));
      wake(receiver, Outcome.Done);
      return Outcome.Done;
    }
  }
  if (lengthOf(channel) >= capacityOf(channel) + extra) return Outcome.Blocked;
  const slot = pushCell(channel);
  if (slot === 0) return Outcome.HeapFull;
  moveCell(cell, slot);
  if (receivers) postLanes(channel);
  return Outcome.Done;
}

/** Serves a lane's receivers while the buffer has plenty, so that its thread's next need not queue. */
export function serveFromPlenty(channel: number, lane: number): void {
  while (lengthOf(channel) > PLENTY && serveOne(channel, lane));
}

export function pollReceive(channel: number, into: number): Outcome {
  if (takeValue(channel, into, 0)) return Outcome.Done;
  return isClosed(channel) ? Outcome.Closed : Outcome.Blocked;
}

export function waitToSend(channel: number, node: number): void {
  enqueue(node, channel, channel + Chan.Senders, SENDER);
  postLanes(channel);
}

export function waitToReceive(channel: number, lane: number, node: number): void {
  enqueueReceiver(channel, lane, node);
  if (isClosed(channel) || hasValueFor(channel, 0)) postLane(lane);
}

/** Puts a value that was handed to a dead thread's receiver back at the front. */
export function takeBack(channel: number, node: number): void {
  const slot = amountOf(node) === SENDER ? 0 : unshiftCell(channel);
  if (slot === 0) return;
  moveCell(cellOf(node), slot);
  postLanes(channel);
}

/** The channel is open. */
export function closeLocked(channel: number): void {
  // A sender that was only waiting for a receiver's thread would in Go have been done by now.
  while (hasSenders(channel) && serveAny(channel));
  store(channel + Chan.Closed, 1);
  wakeAll(channel + Chan.Senders, Outcome.Closed);
  if (lengthOf(channel) > 0) postLanes(channel);
  else {
    for (let lane = firstLane(channel); lane !== 0; lane = nextLane(lane)) {
      wakeAll(receiversIn(lane), Outcome.Closed);
    }
  }
}

/** Under the locks: when the channel's clock next acts, on the scale of `timeAfter`; Infinity if it will not. */
export function dueTime(channel: number): number {
  const isSet = words[channel + Chan.Clock] !== Clock.None && !isClosed(channel);
  return isSet ? floats[(channel + Chan.When) >> 1] : Number.POSITIVE_INFINITY;
}

/** Under the locks, or for a new channel. A period of 0 acts once. */
export function setClock(channel: number, clock: Clock, when: number, period: number): void {
  // Clock is read without the locks, so a timer that is set again must not write it.
  if (words[channel + Chan.Clock] !== clock) words[channel + Chan.Clock] = clock;
  floats[(channel + Chan.When) >> 1] = when;
  floats[(channel + Chan.Period) >> 1] = period;
  // Each waiting thread keeps a timer of its own for the channel, and must set it again.
  postLanes(channel);
}

/** No thread runs a channel's clock. Whoever takes the locks does what has fallen due. */
function readClock(channel: number): void {
  const due = dueTime(channel);
  const late = timeSince(due);
  if (!(late >= 0)) return;
  if (words[channel + Chan.Clock] === Clock.Deadline) {
    closeLocked(channel);
    return;
  }
  const period = floats[(channel + Chan.Period) >> 1];
  floats[(channel + Chan.When) >> 1] +=
    period === 0 ? Number.POSITIVE_INFINITY : period * (Math.floor(late / period) + 1);
  if (lengthOf(channel) > 0) return;
  floats[pushCell(channel) >> 1] = dateOf(due, late);
  if (isShared(channel)) postLanes(channel);
  else serveAny(channel);
}

/** For tests, while no thread is using the channel. */
export function brokenInvariant(channel: number): string | undefined {
  const [length, capacity] = [lengthOf(channel), capacityOf(channel)];
  if (length < 0 || length > capacity) return "the buffer's length is out of range";
  if (hasSenders(channel) && isClosed(channel)) return "a sender waits on a closed channel";
  if (hasSenders(channel) && length < capacity) return "a sender waits though there is room";
  for (let lane = firstLane(channel); lane !== 0; lane = nextLane(lane)) {
    const node = firstIn(receiversIn(lane));
    if (node === 0 || isStale(node) || words[lane + Lane.PostedTo] !== 0) continue;
    if (isClosed(channel) || hasValueFor(channel, waitOf(node)))
      return "a receiver's lane was not posted";
  }
  if (capacity > 0 && hasReceivers(channel) && words[channel + Chan.SendSlow] === 0) {
    return "a quick send would pass a waiting receiver";
  }
  if (capacity > 0 && hasSenders(channel) && words[channel + Chan.ReceiveSlow] === 0) {
    return "a quick receive would pass a waiting sender";
  }
  return undefined;
}
