// A channel's waiting receivers, in one queue for each thread that receives from it.
//
// A goroutine cannot leave its thread, so a value that is handed to a receiver on a busy thread would
// wait there while other threads are idle. Where several threads receive, a value is therefore handed
// over only to an idle one. Otherwise it stays in the channel, and each thread with a receiver is
// told: its lane is posted to its inbox, and the first to find time takes the value.
//
// All of these need the channel's locks, but for the two that say otherwise.

import { peekRacy, words } from "../memory/atomics";
import { free, tryAllocate, zero } from "../memory/heap";
import { Head, Kind } from "../memory/map";
import { retain } from "../memory/refs";
import { self, serialOf } from "../memory/roster";
import { isIdle, post } from "../thread/inbox";
import { Chan } from "./channel-record";
import { amountOf, claim, enqueue, firstIn, Queue } from "./waits";

export const enum Lane {
  Channel = Head.Link + 1,
  Thread,
  Next,
  /** The serial of the thread in whose inbox the lane is, or 0. */
  PostedTo,
  /** How many posts in a row found that another thread had been quicker. */
  Misses,
  Queue,
  Words = Queue + 2,
}

/** After this many, the lane is handed a value like an idle one: its thread does answer, if slowly. */
const MOST_MISSES = 16;

export function firstLane(channel: number): number {
  return words[channel + Chan.Lanes];
}

export function nextLane(lane: number): number {
  return words[lane + Lane.Next];
}

export function receiversIn(lane: number): number {
  return lane + Lane.Queue;
}

export function channelOfLane(lane: number): number {
  return words[lane + Lane.Channel];
}

export function ownLane(channel: number): number {
  let lane = firstLane(channel);
  while (lane !== 0 && words[lane + Lane.Thread] !== self) lane = nextLane(lane);
  return lane;
}

/** Gives this thread a lane. Returns 0 if the heap is full. */
export function addLane(channel: number): number {
  const lane = firstLane(channel) === 0 ? channel + Chan.FirstLane : tryAllocate(Lane.Words, true);
  if (lane === 0) return 0;
  zero(lane + Head.Kind, Lane.Words - Head.Kind);
  words[lane + Head.Kind] = Kind.Lane;
  words[lane + Lane.Channel] = channel;
  words[lane + Lane.Thread] = self;
  words[lane + Lane.Next] = firstLane(channel);
  words[channel + Chan.Lanes] = lane;
  words[channel + Chan.LaneCount]++;
  return lane;
}

export function freeLanes(channel: number): void {
  for (let lane = firstLane(channel); lane !== 0; ) {
    const next = nextLane(lane);
    if (lane !== channel + Chan.FirstLane) free(lane);
    lane = next;
  }
}

export function isShared(channel: number): boolean {
  return words[channel + Chan.LaneCount] > 1;
}

export function isWaitedOn(lane: number): boolean {
  return firstIn(receiversIn(lane)) !== 0;
}

/** Without the locks, for a choice of which either side is correct. */
export function seemsShared(channel: number): boolean {
  return peekRacy(channel + Chan.LaneCount) > 1;
}

/** Without the locks, for the lane's own thread. Only it adds receivers, so false is never stale. */
export function mayBeWaitedOn(lane: number): boolean {
  return peekRacy(receiversIn(lane) + Queue.First) !== 0;
}

export function hasReceivers(channel: number): boolean {
  for (let lane = firstLane(channel); lane !== 0; lane = nextLane(lane)) {
    if (isWaitedOn(lane)) return true;
  }
  return false;
}

export function enqueueReceiver(channel: number, lane: number, node: number): void {
  // Tickets are even, which tells a receiver from a sender.
  words[channel + Chan.NextTicket] += 2;
  enqueue(node, channel, receiversIn(lane), words[channel + Chan.NextTicket]);
}

function hasWaitedLonger(lane: number, other: number): boolean {
  return ((amountOf(firstIn(receiversIn(lane))) - amountOf(firstIn(receiversIn(other)))) | 0) < 0;
}

/** The lane whose first receiver has waited longest, of all or of those that would act at once. */
export function oldestLane(channel: number, onlyIdle: boolean): number {
  let oldest = 0;
  for (let lane = firstLane(channel); lane !== 0; lane = nextLane(lane)) {
    if (!isWaitedOn(lane) || (oldest !== 0 && !hasWaitedLonger(lane, oldest))) continue;
    const isOwed = words[lane + Lane.Misses] >= MOST_MISSES;
    if (!onlyIdle || isOwed || isIdle(words[lane + Lane.Thread])) oldest = lane;
  }
  return oldest;
}

/** Claims a receiver to hand a value to, or returns 0. */
export function claimReceiver(channel: number, onlyIdle: boolean): number {
  for (let lane = oldestLane(channel, onlyIdle); lane !== 0; lane = oldestLane(channel, onlyIdle)) {
    // One that is passed over must get the chance to show that its thread is answering.
    const oldest = onlyIdle ? oldestLane(channel, false) : lane;
    const node = firstIn(receiversIn(lane));
    if (!claim(node)) continue;
    if (oldest !== lane) postLane(oldest);
    noteServed(lane, true);
    return node;
  }
  return 0;
}

export function noteServed(lane: number, served: boolean): void {
  words[lane + Lane.Misses] = served || !isWaitedOn(lane) ? 0 : words[lane + Lane.Misses] + 1;
}

/** The posted lane holds a reference to the channel. */
export function postLane(lane: number): void {
  const thread = words[lane + Lane.Thread];
  if (words[lane + Lane.PostedTo] === serialOf(thread)) return;
  words[lane + Lane.PostedTo] = serialOf(thread);
  retain(channelOfLane(lane));
  post(thread, lane);
}

export function postLanes(channel: number): void {
  for (let lane = firstLane(channel); lane !== 0; lane = nextLane(lane)) {
    if (isWaitedOn(lane)) postLane(lane);
  }
}

export function notePostTaken(lane: number): void {
  words[lane + Lane.PostedTo] = 0;
}
