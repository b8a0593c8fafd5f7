// The caller's way into a stage. Items that flow quickly, from a source that has them ready, go in lots. The stage
// behaves as if each had gone alone:
// - A lot leaves when it is full or the source has no more ready, so no item waits for a later one.
// - A worker claims a lot's items one by one on a counter. What is still unclaimed after a moment is taken back
//   and sent singly, so a slow call keeps no other item from a free worker.

import { EventEmitter } from "node:events";
import { codecHooks } from "../../runtime/codec/hooks";
import { Lot } from "../../runtime/codec/lot";
import { refOf } from "../../runtime/memory/handles";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { clearTimeout, delayUntil, nextTick, now, setTimeout } from "../../runtime/thread/clock";
import { closeChannel } from "../../runtime/wait/channel";
import { addToCounter, swapCounter } from "../../runtime/wait/counter";
import { type Chan, sendingEnd } from "../chan";
import { type Context, SharedContext } from "../context";
import { AtomicInt } from "../sync/atomic-int";
import { Lines } from "./lines";
import { Lead, mayGather, putAhead, putIn, STALE_MS } from "./outlet";
import { Range } from "./range";
import { forEachItem, type Source } from "./source";

interface Sent {
  readonly lot: Lot;
  readonly time: number;
}

/** Whether asking for the next item can run no code of the program's that the earlier ones would wait for. */
function hasItemsReady(source: Source<unknown>): boolean {
  if (source instanceof EventEmitter) {
    // A Readable does not count: each read may call its `_read`, which may be slow or block.
    const { Interface } = require("node:readline") as typeof import("node:readline");
    return Reflect.get(source, Symbol.asyncIterator) === Interface.prototype[Symbol.asyncIterator];
  }
  return (
    Array.isArray(source) ||
    ArrayBuffer.isView(source) ||
    [Set, Map, Range, Lines].some((type) => source.constructor === type)
  );
}

function claimsOf(lot: Lot): number {
  return refOf(lot.head as AtomicInt).at;
}

/** @internal For a worker. `each` returns a promise only if there is something to wait for. */
export async function forEachClaimed(
  lot: Lot,
  context: Context,
  each: (item: unknown) => Promise<unknown> | undefined,
): Promise<void> {
  const { values } = lot;
  for (let at = 0; addToCounter(claimsOf(lot), 1) <= values.length; at++) {
    const ending = SharedContext.ending(context);
    if (ending !== undefined) throw ending;
    const waiting = each(values[at]);
    if (waiting !== undefined) await waiting;
  }
}

/** @internal */
export class Feeder {
  private readonly lead: Lead;
  /** How many lots the stage can hold at once. */
  private readonly places: number;
  private items: unknown[] = [];
  /** The lots that may have unclaimed items, oldest first. */
  private sent: Sent[] = [];
  /** A send that is waiting for room. It never rejects. */
  private sending: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isFlushDue = false;
  private isOver = false;
  private failure: { readonly error: unknown } | undefined;

  constructor(
    private readonly source: Source<unknown>,
    private readonly input: Chan<unknown>,
    private readonly workers: number,
    ahead: number,
    private readonly signal: AbortSignal,
  ) {
    const gathers = ahead > 0 && mayGather() && hasItemsReady(source);
    this.lead = gathers ? Lead.ofGathered() : new Lead(ahead);
    this.places = gathers ? input.cap + workers + 1 : Number.POSITIVE_INFINITY;
  }

  /** Closes the input after the last item, or with the first error. */
  async run(): Promise<void> {
    let failure: typeof this.failure;
    try {
      await forEachItem(this.source, this.signal, (item) => this.put(item));
    } catch (error) {
      failure = { error };
    }
    this.flush();
    await this.sending;
    this.end(failure);
  }

  private get lotSize(): number {
    return codecHooks.mover !== undefined ? 1 : Math.floor(this.lead.items / this.places);
  }

  private put(item: unknown): Promise<void> | undefined {
    if (this.sending !== undefined) return this.sending.then(() => this.put(item));
    this.signal.throwIfAborted();
    this.throwIfFailed();
    this.lead.count();
    if (this.items.push(item) < this.lotSize) {
      if (!this.isFlushDue) this.flushWhenSourceWaits();
      return undefined;
    }
    this.flush();
    this.throwIfFailed();
    if (this.sending === undefined && !isOverBudget()) return undefined;
    this.lead.noteWait();
    return this.sending ?? nextTurn();
  }

  private throwIfFailed(): void {
    if (this.failure !== undefined) throw this.failure.error;
  }

  /** A tick that is queued from a microtask runs when there are none left, and so when no item is ready. */
  private flushWhenSourceWaits(): void {
    this.isFlushDue = true;
    nextTick(() => {
      this.isFlushDue = false;
      this.flush();
    });
  }

  private flush(): void {
    const { items, input, signal, lead } = this;
    if (items.length === 0) return;
    this.items = [];
    try {
      const ahead = this.lotSize > 1 ? 0 : lead.items;
      const waiting =
        items.length > 1 ? this.sendLot(items) : putIn(input, items[0], signal, ahead);
      this.sending = waiting?.then(
        () => this.endSend(),
        (error: unknown) => this.endSend({ error }),
      );
    } catch (error) {
      this.end({ error });
    }
  }

  private endSend(failure?: { readonly error: unknown }): void {
    this.sending = undefined;
    if (failure !== undefined) this.end(failure);
  }

  private sendLot(items: unknown[]): Promise<void> | undefined {
    if (codecHooks.mover !== undefined) return this.sendSingly(items);
    const lot = new Lot(new AtomicInt(), items);
    try {
      const waiting = putIn(this.input, lot, this.signal);
      // A lone worker keeps the order, and has nobody to leave items to.
      if (this.workers > 1) this.sent.push({ lot, time: now() });
      this.watch();
      return waiting;
    } catch {
      // Those before the item that is refused still go, and the error speaks of that one alone.
      return this.sendSingly(items);
    }
  }

  private sendSingly(items: readonly unknown[]): undefined {
    for (const item of items) putAhead(this.input, item);
  }

  /** Forgets the lots that are used up. The input stays open for as long as one may be taken back. */
  private watch(): void {
    this.sent = this.sent.filter(({ lot }) => addToCounter(claimsOf(lot), 0) < lot.values.length);
    if (this.sent.length > 0 && !this.signal.aborted) {
      const delay = this.isOver ? 1 : delayUntil(this.sent[0].time + STALE_MS);
      this.timer ??= setTimeout(() => this.takeBackStale(), delay);
    } else if (this.isOver) closeChannel(sendingEnd(this.input), this.failure);
  }

  private takeBackStale(): void {
    this.timer = undefined;
    try {
      for (const { lot, time } of this.sent) {
        if (now() - time < STALE_MS) break;
        this.sendSingly(lot.values.slice(swapCounter(claimsOf(lot), undefined, lot.values.length)));
      }
    } catch (error) {
      this.end({ error });
    }
    this.watch();
  }

  private end(failure: { readonly error: unknown } | undefined): void {
    this.failure ??= failure;
    this.isOver = true;
    clearTimeout(this.timer);
    this.timer = undefined;
    this.watch();
  }
}
