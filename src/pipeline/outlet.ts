// A stage's way into a channel. A buffer of a few items makes the threads at its ends wake each other for
// every few. So while items flow quickly, a stage may run ahead of the buffer by what passes in a few
// milliseconds. Each item is still sent the moment that it is ready, and a slow reader still holds it back.

import { codecHooks } from "../../runtime/codec/hooks";
import { putOnTray, seemsToHaveRoom, type Trays } from "../../runtime/codec/trays";
import { heapLimitBytes, pageBytesUsed } from "../../runtime/memory/pages";
import { programNow } from "../../runtime/thread/alarm";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { ownSimulation } from "../../runtime/thread/simulation";
import { receiveIfReady } from "../../runtime/wait/receive";
import { startSend } from "../../runtime/wait/send";
import { type Chan, type Received, type RecvChan, receivingEnd, sendingEnd } from "../chan";
import { apiHooks } from "../hooks";

/** Without running ahead: fanOut of small items takes 4x. */
const AHEAD_MS = 4;
/** @internal */
export const MOST_AHEAD = 1024;
/**
 * Items that are gathered must last a worker while the system has the caller's thread off its core.
 * The log through fanOut takes 1.3x without lots, and 1.4x without trays.
 */
const GATHERED_MS = 12;
const MOST_GATHERED = 4096;
/** Trays take 256 KiB for each thread, and thousands of items are under way. */
const LEAST_FREE_TO_GATHER = 32 << 20;
/** It runs ahead by at most one in this many of the items that it has sent. */
const SENT_PER_AHEAD = 8;
/** @internal Items that were gathered because they flowed quickly go singly once they have waited this long. */
export const STALE_MS = 30;
/** A value that is not for a tray has been encoded in vain, so this many more do not try. */
const SKIPS_AFTER_MISFIT = 64;

/** @internal Whether a new stage may spend memory on speed. Gathering goes by the real clock, and past a channel's methods. */
export function mayGather(): boolean {
  return (
    !apiHooks.wrapsChannels &&
    ownSimulation() === undefined &&
    heapLimitBytes() - pageBytesUsed() >= LEAST_FREE_TO_GATHER
  );
}

/** @internal Gives undefined if the value went at once. The race detector sees only a channel's own methods. */
export function putIn<T>(
  channel: Chan<T>,
  value: T,
  signal?: AbortSignal,
  ahead = 0,
): Promise<void> | undefined {
  return apiHooks.wrapsChannels
    ? channel.send(value, { signal })
    : startSend(sendingEnd(channel), value, signal, ahead);
}

/** @internal For a value that has been counted against the buffer already. It never waits. */
export function putAhead<T>(channel: Chan<T>, value: T): void {
  putIn(channel, value, undefined, 2 ** 30);
}

/** @internal Gives undefined if there is nothing to take at once. */
export function takeFrom<T>(channel: RecvChan<T>): Received<T> | Promise<Received<T>> | undefined {
  return apiHooks.wrapsChannels
    ? undefined
    : (receiveIfReady(receivingEnd(channel)) as Received<T> | undefined);
}

/** @internal How far to run ahead, going by the pace between one wait and the next. */
export class Lead {
  items = 0;
  private sent = 0;
  private sentAtWait = 0;
  private waitedAt = programNow();

  constructor(
    private readonly most: number,
    private readonly ms = AHEAD_MS,
  ) {}

  /** For items that go in lots or on trays. */
  static ofGathered(): Lead {
    return new Lead(MOST_GATHERED, GATHERED_MS);
  }

  count(): void {
    this.sent++;
  }

  noteWait(): void {
    const time = programNow();
    const fitting = ((this.sent - this.sentAtWait) * this.ms) / (time - this.waitedAt);
    // One slow stretch may only be the system's scheduling.
    const wanted = Math.max(fitting >= 4 ? fitting : 0, this.items / 2);
    this.items = Math.floor(Math.min(wanted, this.most, this.sent / SENT_PER_AHEAD));
    [this.sentAtWait, this.waitedAt] = [this.sent, time];
  }
}

/** @internal */
export class Outlet {
  private readonly lead: Lead;
  private readonly tray: number;
  private skips = 0;

  constructor(
    private readonly channel: Chan<unknown>,
    private readonly signal: AbortSignal,
    most: number,
    readonly trays?: Trays,
  ) {
    this.lead = new Lead(most);
    this.tray = trays?.own() ?? 0;
  }

  /** Returns a promise if the caller is to wait. */
  put(value: unknown): Promise<void> | undefined {
    this.signal.throwIfAborted();
    this.lead.count();
    const waiting = this.usesTray(value)
      ? undefined
      : putIn(this.channel, value, this.signal, this.lead.items);
    if (waiting !== undefined) this.lead.noteWait();
    return waiting ?? (isOverBudget() ? nextTurn() : undefined);
  }

  private usesTray(value: unknown): boolean {
    if (this.tray === 0 || !seemsToHaveRoom(this.tray) || codecHooks.mover !== undefined)
      return false;
    if (this.skips > 0) this.skips--;
    else if (putOnTray(this.tray, value)) return true;
    else this.skips = SKIPS_AFTER_MISFIT;
    return false;
  }
}
