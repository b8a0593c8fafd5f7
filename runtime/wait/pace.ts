// A receiver that chases its sender value by value makes the two cores pass the same cache lines to
// and fro, and both slow to a fifth of their speed. So an end that has caught up with the other
// holds off for a few microseconds, and then has a run of values, or of room, to itself. Where that
// gains nothing, as with requests and replies, it soon stops trying.

import { load } from "../memory/atomics";
import { type LocalRef, Pace } from "../memory/handles";
import { self } from "../memory/roster";
import { Bell, bellAt } from "../thread/inbox";
import { maySpin } from "../thread/spin";
import {
  capacityOf,
  isFullSize,
  knownArrivals,
  knownVacancies,
  presentArrivals,
  presentVacancies,
} from "./channel-record";
import { mayBeWaitedOn } from "./lanes";

/** A smaller buffer has no room for a run. */
const LEAST_CAPACITY = 16;
/**
 * Loads of a word in this core's cache, about 7 ns each: this many a slot, up to 12 µs in all.
 * Without pacing: a stream of numbers or small objects takes 1.15x.
 */
const LOADS_PER_SLOT = 6;
const MOST_LOADS = 1800;
/** A run this long has paid for the wait, and one this long needs no wait after it. */
const WORTHWHILE_RUN = 3;
const LONG_RUN = 96;
const MOST_SKIPS = 255;

export function paceSender(ref: LocalRef): void {
  if (capacityOf(ref.at) < LEAST_CAPACITY || knownVacancies(ref.at) > 0) return;
  // A ring that has yet to grow is not full.
  if (!isFullSize(ref.at)) return;
  ref.sending ??= new Pace();
  holdOff(ref.sending, ref.at, presentVacancies);
}

export function paceReceiver(ref: LocalRef): void {
  if (capacityOf(ref.at) < LEAST_CAPACITY || knownArrivals(ref.at) > 0) return;
  if (ref.lane !== 0 && mayBeWaitedOn(ref.lane)) return;
  // The first time, nothing is known of the sender.
  if (ref.receiving === undefined) ref.receiving = new Pace();
  else holdOff(ref.receiving, ref.at, presentArrivals);
}

/** For an end that has used up what it knew of. `look` says how much there is now. */
function holdOff(pace: Pace, channel: number, look: (channel: number) => number): void {
  const capacity = capacityOf(channel);
  if (pace.skips-- > 0) return;
  pace.skips = 0;
  if (pace.wasLong) {
    pace.wasLong = look(channel) >= Math.min(LONG_RUN, capacity >> 1);
    if (pace.wasLong) return;
  }
  if (!maySpin()) return;
  const bell = bellAt(self);
  for (let left = Math.min(MOST_LOADS, capacity * LOADS_PER_SLOT); left > 0; left--) {
    if (load(bell) > Bell.Rung) break;
  }
  const run = look(channel);
  pace.wasLong = run >= Math.min(LONG_RUN, capacity >> 1);
  pace.penalty = run >= WORTHWHILE_RUN ? 0 : Math.min(MOST_SKIPS, pace.penalty * 2 + 1);
  pace.skips = pace.penalty;
}
