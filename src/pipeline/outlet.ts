// A stage's way into a channel. A buffer of a few items makes the threads at its ends wake each other for
// every few. So while items flow quickly, a stage may run ahead of the buffer by what passes in a few
// milliseconds. Each item is still sent the moment that it is ready, and a slow reader still holds it back.

import { lastPackedBytes } from "../../runtime/codec/pack";
import { mostBytes } from "../../runtime/jobs/record";
import { programNow } from "../../runtime/thread/alarm";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { receiveIfReady } from "../../runtime/wait/receive";
import { startSend } from "../../runtime/wait/send";
import { type Chan, type Received, type RecvChan, receivingEnd, sendingEnd } from "../chan";
import { apiHooks } from "../hooks";

/** What is queued must last a worker while the system has the caller's thread off its core. */
const AHEAD_MS = 12;
/** @internal */
export const MOST_AHEAD = 4096;
/** It runs ahead by at most one in this many of the items that have passed. */
const PASSED_PER_AHEAD = 8;

/** @internal Gives undefined if there is nothing to take at once. The race detector sees only a channel's own methods. */
export function takeFrom<T>(channel: RecvChan<T>): Received<T> | Promise<Received<T>> | undefined {
  return apiHooks.wrapsChannels
    ? undefined
    : (receiveIfReady(receivingEnd(channel)) as Received<T> | undefined);
}

/** @internal How many items to run ahead by, going by their pace. */
export class Lead {
  items = 0;
  private passed = 0;
  private passedBefore = 0;
  private measuredAt = programNow();

  constructor(private readonly most: number) {}

  count(): void {
    this.passed++;
  }

  /** Call it before a wait. */
  measure(): void {
    const time = programNow();
    const fitting = ((this.passed - this.passedBefore) * AHEAD_MS) / (time - this.measuredAt);
    // One slow stretch may only be the system's scheduling.
    const wanted = Math.max(fitting >= 12 ? fitting : 0, this.items / 2);
    this.items = Math.floor(Math.min(wanted, this.most, this.passed / PASSED_PER_AHEAD));
    [this.passedBefore, this.measuredAt] = [this.passed, time];
  }
}

/** @internal */
export class Outlet {
  private readonly lead: Lead;
  /** The size of the largest of the recent values, which fades by a hundredth with each one. */
  private bytes = 1;

  constructor(
    private readonly channel: Chan<unknown>,
    private readonly signal: AbortSignal,
    most: number,
  ) {
    this.lead = new Lead(most);
  }

  /** Returns a promise if the caller is to wait. */
  put(value: unknown): Promise<void> | undefined {
    const { channel, signal, lead } = this;
    signal.throwIfAborted();
    lead.count();
    const ahead = Math.floor(Math.min(lead.items, mostBytes() / this.bytes));
    const waiting = apiHooks.wrapsChannels
      ? channel.send(value, { signal })
      : startSend(sendingEnd(channel), value, signal, ahead);
    this.bytes = Math.max(1, lastPackedBytes(), this.bytes * 0.99);
    if (waiting === undefined && !isOverBudget()) return undefined;
    lead.measure();
    return waiting ?? nextTurn();
  }
}
