// A stage's way back to a for-await loop on the main thread. While that loop takes results quickly and is the
// only reader, workers put them on trays, which this thread empties every millisecond. The stage behaves as if
// each had gone through its channel:
// - A result is on a tray as soon as it is made, so it waits for no later call.
// - What the loop has not taken after a moment goes into the channel, where any reader finds it.
// - The channel is not closed while a tray is open or a result is held here.

import { Trays } from "../../runtime/codec/trays";
import { MAIN, self } from "../../runtime/memory/roster";
import { completedWith } from "../../runtime/thread/budget";
import { clearTimeout, now, setTimeout } from "../../runtime/thread/clock";
import { HAS_FINE_TIMERS } from "../../runtime/thread/platform";
import { seemsShared } from "../../runtime/wait/lanes";
import { type Chan, type Channel, ChannelIterator, receivingEnd } from "../chan";
import { type Context, SharedContext } from "../context";
import { WaitGroup } from "../sync/groups";
import { Lead, mayGather, putAhead, STALE_MS } from "./outlet";

/** How many results pass through the channel between looks at their pace. */
const PACED_EVERY = 64;
/** Trays with less room than this would not pay for the timer, and would slow a loop that feeds its own source. */
const LEAST_ROOM = 512;

/** @internal */
export class Gatherer {
  readonly trays: Trays;
  /** Its count is 1 while the channel must stay open. */
  readonly busy: WaitGroup = new WaitGroup();
  private readonly lead = Lead.ofGathered();
  private loop: GatheringIterator | undefined;
  private hasOtherLoops = false;
  private held: unknown[] = [];
  private taken = 0;
  private gatheredAt = 0;
  private unpaced = 0;
  private timer: NodeJS.Timeout | undefined;

  /** Any other thread may die, or block in `recvSync`, while it holds results and keeps the channel open. */
  static isPossible(): boolean {
    return self === MAIN && HAS_FINE_TIMERS && mayGather();
  }

  constructor(
    private readonly out: Chan<unknown>,
    threads: number,
    private readonly context: Context,
  ) {
    this.trays = Trays.make(threads);
    const value = (): ChannelIterator => this.startLoop();
    Object.defineProperty(out.recvOnly, Symbol.asyncIterator, { value, configurable: true });
  }

  private startLoop(): ChannelIterator {
    const channel = this.out as Channel;
    this.hasOtherLoops = this.loop !== undefined;
    if (this.hasOtherLoops) {
      this.stop();
      return new ChannelIterator(channel, receivingEnd(channel));
    }
    this.loop = new GatheringIterator(channel, this);
    return this.loop;
  }

  /** For the loop: the next result, if one is held here. */
  take(): IteratorResult<unknown> | undefined {
    this.lead.count();
    if (this.taken < this.held.length) return { value: this.held[this.taken++], done: false };
    if (this.timer === undefined && ++this.unpaced >= PACED_EVERY) this.startIfQuick();
    return undefined;
  }

  /** 0 if results are to go through the channel. */
  private room(): number {
    this.lead.noteWait();
    const isAlone = !this.hasOtherLoops && !seemsShared(receivingEnd(this.out).at);
    const isWanted = isAlone && SharedContext.ending(this.context) === undefined;
    return isWanted && this.lead.items >= LEAST_ROOM ? this.lead.items : 0;
  }

  private startIfQuick(): void {
    this.unpaced = 0;
    const room = this.room();
    if (room === 0) return;
    this.busy.add(1);
    this.timer = setTimeout(() => this.tick(), 1);
    this.gather(room);
  }

  private gather(room: number): void {
    this.held = this.held.slice(this.taken).concat(this.trays.exchange(room));
    this.taken = 0;
    this.gatheredAt = now();
  }

  private tick(): void {
    this.timer?.refresh();
    if (this.taken < this.held.length) {
      if (now() - this.gatheredAt >= STALE_MS) this.stop();
      return;
    }
    const room = this.room();
    this.gather(room);
    if (this.held.length === 0 && room === 0) this.stop();
    // A loop that is not waiting will ask again.
    else if (this.held.length > 0 && this.loop?.interrupt({ value: this.held[0], done: false }))
      this.taken = 1;
  }

  /** Shuts the trays, and puts what is left into the channel. */
  stop(): void {
    if (this.timer === undefined) return;
    this.gather(0);
    try {
      for (; this.taken < this.held.length; this.taken++) putAhead(this.out, this.held[this.taken]);
    } catch (error) {
      // The loop can still take them, and the timer tries again.
      if ((error as { code?: string }).code === "ERR_HEAP_FULL") return;
    }
    clearTimeout(this.timer);
    [this.timer, this.held, this.taken] = [undefined, [], 0];
    this.busy.done();
  }
}

class GatheringIterator extends ChannelIterator {
  constructor(
    channel: Channel,
    private readonly gatherer: Gatherer,
  ) {
    super(channel, receivingEnd(channel));
  }

  override next(): Promise<IteratorResult<unknown>> {
    const result = this.gatherer.take();
    return result === undefined ? super.next() : completedWith(result);
  }

  override return(): Promise<IteratorResult<unknown>> {
    const ended = super.return();
    this.gatherer.stop();
    return ended;
  }
}
