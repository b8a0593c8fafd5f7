// Sending: at once, by waiting, in bulk, and by blocking the thread.

import { codecHooks } from "../codec/hooks";
import { pack, packImmediate } from "../codec/pack";
import { GortError } from "../errors";
import {
  BATCH_CELLS,
  batchCells,
  Cell,
  clearCell,
  discardCell,
  moveCell,
  outbound,
} from "../memory/cell";
import { enter, leave } from "../memory/critical";
import type { LocalRef } from "../memory/handles";
import { heapFull, makeRoom } from "../memory/heap";
import { completed, isOverBudget, nextTurn } from "../thread/budget";
import { ignore } from "../thread/promises";
import { closedChannel } from "./channel";
import { putQuickly } from "./channel-record";
import { lockChannel, pollSend, unlockChannel, waitToSend } from "./channel-rules";
import { paceSender } from "./pace";
import { beginWait, block, park, register } from "./park";
import { cellOf, freeWait, nodeOf, Outcome } from "./waits";

export const SENT_VALUE = "the value";

export function checkSent(outcome: Outcome): void {
  if (outcome === Outcome.Closed) throw closedChannel("send on");
  if (outcome === Outcome.HeapFull) throw heapFull();
}

function checkWaited(outcome: Outcome): void {
  if (outcome !== Outcome.Closed) return;
  throw new GortError(
    "ERR_CLOSED_CHANNEL",
    "The channel was closed while this send was waiting, so its value was not sent. Await every " +
      "send, in every sender, before the close.",
  );
}

const WOULD_WAIT = -1;

/**
 * In a critical section, with the value in the outbound cell. Returns 0 if it was sent; otherwise the wait
 * that was enqueued, or WOULD_WAIT.
 */
function sendWithBothLocks(channel: number, mayWait: boolean, extra: number): number {
  let wait = 0;
  try {
    if (mayWait) wait = beginWait(1);
    for (let attempt = 0; ; attempt++) {
      lockChannel(channel);
      const outcome = pollSend(channel, outbound(), !mayWait, extra);
      if (outcome === Outcome.Blocked && mayWait) {
        const enqueued = wait;
        wait = 0;
        moveCell(outbound(), cellOf(nodeOf(enqueued, 0)));
        waitToSend(channel, nodeOf(enqueued, 0));
        unlockChannel(channel);
        return enqueued;
      }
      unlockChannel(channel);
      if (outcome === Outcome.HeapFull && makeRoom(attempt)) continue;
      checkSent(outcome);
      return outcome === Outcome.Done ? 0 : WOULD_WAIT;
    }
  } finally {
    if (wait !== 0) freeWait(wait);
    discardCell(outbound());
  }
}

function begin(ref: LocalRef, mayWait: boolean, extra = 0): number {
  if (putQuickly(ref.at, outbound(), 1, extra) === 0)
    return sendWithBothLocks(ref.at, mayWait, extra);
  clearCell(outbound());
  return 0;
}

/** Returns undefined if the value went at once. `extra` is as for `pollSend`, on a buffered channel. */
export function startSend(
  ref: LocalRef,
  value: unknown,
  signal?: AbortSignal,
  extra = 0,
): Promise<void> | undefined {
  const { mover } = codecHooks;
  if (!mover) return sendOrPark(ref, value, signal, extra);
  const [waiting, succeeded] = mover.holding(() => sendOrPark(ref, value, signal, extra));
  if (waiting === undefined) succeeded();
  return waiting?.then(() => succeeded());
}

function sendOrPark(
  ref: LocalRef,
  value: unknown,
  signal: AbortSignal | undefined,
  extra: number,
): Promise<void> | undefined {
  pack(value, outbound(), SENT_VALUE);
  if (extra === 0) paceSender(ref);
  enter();
  try {
    const wait = begin(ref, true, extra);
    if (wait === 0) return undefined;
    // So that the time that it took to make the value is put down to the sender.
    isOverBudget();
    return park(wait, checkWaited, ref, signal);
  } finally {
    leave();
  }
}

export function send(ref: LocalRef, value: unknown, signal?: AbortSignal): Promise<void> {
  return startSend(ref, value, signal) ?? completed();
}

export function trySend(ref: LocalRef, value: unknown): boolean {
  const { mover } = codecHooks;
  if (!mover) return sendIfReady(ref, value);
  const [isSent, succeeded] = mover.holding(() => sendIfReady(ref, value));
  if (isSent) succeeded();
  return isSent;
}

function sendIfReady(ref: LocalRef, value: unknown): boolean {
  pack(value, outbound(), SENT_VALUE);
  enter();
  try {
    return begin(ref, false) === 0;
  } finally {
    leave();
  }
}

export function sendBlocking(ref: LocalRef, value: unknown): void {
  let outcome = Outcome.Blocked;
  const finish = (settled: Outcome): void => {
    outcome = settled;
  };
  const packValue = (): void => pack(value, outbound(), SENT_VALUE);
  const [, succeeded] = codecHooks.mover?.holding(packValue) ?? [packValue(), ignore];
  enter();
  try {
    const wait = begin(ref, true);
    if (wait === 0) outcome = Outcome.Done;
    else register(wait, finish, ref);
  } finally {
    leave();
  }
  const isOver = (): boolean => outcome !== Outcome.Blocked;
  if (!isOver()) block(isOver, () => Number.POSITIVE_INFINITY);
  checkSent(outcome);
  succeeded();
}

/** Puts values from `start` on straight into the buffer, while they are plain and there is room. */
function putRun(channel: number, values: ArrayLike<unknown>, start: number, most: number): number {
  const cells = batchCells();
  const end = Math.min(values.length - start, most);
  let count = 0;
  while (count < end && packImmediate(values[start + count], cells + count * Cell.Words)) count++;
  return count === 0 ? 0 : putQuickly(channel, cells, count);
}

export async function sendMany(
  ref: LocalRef,
  values: Iterable<unknown>,
  signal: AbortSignal | undefined,
): Promise<void> {
  if (!Array.isArray(values) && !ArrayBuffer.isView(values)) {
    // One at a time, so that an iterator gives up no value that is not then sent.
    for (const value of values) {
      const waiting = startSend(ref, value, signal);
      if (waiting !== undefined || isOverBudget()) await (waiting ?? nextTurn());
      signal?.throwIfAborted();
    }
    return;
  }
  const list = values as unknown as ArrayLike<unknown>;
  // A run that does not fit is packed in vain, so its length follows what the last one managed.
  for (let sent = 0, run = BATCH_CELLS; sent < list.length; ) {
    signal?.throwIfAborted();
    const put = putRun(ref.at, list, sent, run);
    run = Math.min(BATCH_CELLS, put * 2 + 4);
    const waiting = put === 0 ? startSend(ref, list[sent], signal) : undefined;
    sent += put || 1;
    if (waiting !== undefined || isOverBudget()) await (waiting ?? nextTurn());
  }
}
