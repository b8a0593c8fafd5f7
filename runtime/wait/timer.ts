// A timer is a channel with a clock and room for one value.

import { inbound } from "../memory/cell";
import type { LocalRef } from "../memory/handles";
import { timeAfter } from "../thread/alarm";
import { createChannel } from "./channel";
import { Clock, lengthOf, shiftInto } from "./channel-record";
import { dueTime, lockChannel, setClock, unlockChannel } from "./channel-rules";

/**
 * Sets the timer to fire after `duration`, which may be Infinity, and drops a value that nobody has
 * received. Returns whether a receiver would otherwise still have got one.
 */
export function setTimer(channel: number, duration: number, period: number): boolean {
  const when = timeAfter(duration);
  lockChannel(channel);
  const hadValue = lengthOf(channel) > 0;
  const wasActive = hadValue || dueTime(channel) !== Number.POSITIVE_INFINITY;
  if (hadValue) shiftInto(channel, inbound());
  setClock(channel, Clock.Timer, when, period);
  unlockChannel(channel);
  return wasActive;
}

export function createTimer(duration: number, period: number): LocalRef {
  const ref = createChannel(1);
  setTimer(ref.at, duration, period);
  return ref;
}
