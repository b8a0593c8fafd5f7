// A stage's way into a channel. A buffer of a few items makes the threads at its ends wake each other for
// every few. So while items flow quickly, a stage may run ahead of the buffer by what passes in a few
// milliseconds. Each item is still sent the moment that it is ready, and a slow reader still holds it back.

import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { now } from "../../runtime/thread/clock";
import { race } from "../../runtime/thread/race-hooks";
import { receiveIfReady } from "../../runtime/wait/receive";
import { startSend } from "../../runtime/wait/send";
import { type Chan, type Received, type RecvChan, receivingEnd, sendingEnd } from "../chan";

const AHEAD_MS = 4;
/** @internal */
export const MOST_AHEAD = 1024;
/** It runs ahead by at most one in this many of the items that it has sent. */
const SENT_PER_AHEAD = 8;

/** @internal Gives undefined if the value went at once. The race detector sees only a channel's own methods. */
export function putIn<T>(
  channel: Chan<T>,
  value: T,
  signal?: AbortSignal,
  ahead = 0,
): Promise<void> | undefined {
  return race
    ? channel.send(value, { signal })
    : startSend(sendingEnd(channel), value, signal, ahead);
}

/** @internal Gives undefined if there is nothing to take at once. */
export function takeFrom<T>(channel: RecvChan<T>): Received<T> | Promise<Received<T>> | undefined {
  return race ? undefined : (receiveIfReady(receivingEnd(channel)) as Received<T> | undefined);
}

/** @internal How far to run ahead, going by the pace between one wait and the next. */
export class Lead {
  items = 0;
  private sent = 0;
  private sentAtWait = 0;
  private waitedAt = now();

  constructor(private readonly most: number) {}

  count(): void {
    this.sent++;
  }

  noteWait(): void {
    const time = now();
    const fitting = ((this.sent - this.sentAtWait) * AHEAD_MS) / (time - this.waitedAt);
    // One slow stretch may only be the system's scheduling.
    const wanted = Math.max(fitting >= 4 ? fitting : 0, this.items / 2);
    this.items = Math.floor(Math.min(wanted, this.most, this.sent / SENT_PER_AHEAD));
    [this.sentAtWait, this.waitedAt] = [this.sent, time];
  }
}

/** @internal */
export class Outlet {
  private readonly lead: Lead;

  constructor(
    private readonly channel: Chan<unknown>,
    private readonly signal: AbortSignal,
    most: number,
  ) {
    this.lead = new Lead(most);
  }

  /** Returns a promise if the caller is to wait. */
  put(value: unknown): Promise<void> | undefined {
    this.signal.throwIfAborted();
    this.lead.count();
    const waiting = putIn(this.channel, value, this.signal, this.lead.items);
    if (waiting !== undefined) this.lead.noteWait();
    return waiting ?? (isOverBudget() ? nextTurn() : undefined);
  }
}
