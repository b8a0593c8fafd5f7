// A lane has one of a job's items under way at a time. It claims a part, takes the part's items through the steps, and
// hands in the results. A worker has one lane, or several if its items await.

import { peek, unpack } from "../../runtime/codec/pack";
import { attempt, GortError, invalidArgument } from "../../runtime/errors";
import { Batch, Content, cellIn, indexOfBatch } from "../../runtime/jobs/batches";
import { cutJob } from "../../runtime/jobs/ending";
import { claimPart, type Fit, reportItems, takeStride } from "../../runtime/jobs/parts";
import { type JobHandle, Part } from "../../runtime/jobs/record";
import { floats, words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { Exit } from "../../runtime/sched/run";
import { programNow } from "../../runtime/thread/alarm";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { Edge, waitHooks } from "../../runtime/wait/hooks";
import { SharedContext } from "../context";
import { Outlet } from "./outlet";
import { Results, STOP } from "./results";
import { type ItemPlace, withPlace } from "./source";
import { type Extras, joinSteps, type Plan, type Push, type Runner, Sink } from "./steps";

/** @internal What a lane needs of its worker. */
export interface Crew {
  readonly handle: JobHandle;
  readonly job: number;
  readonly plan: Plan;
  readonly extras: Extras;
  /** When the thread's event loop last had a turn. */
  turnedAt: number;
  /** The batch of strings that it read last, since several parts may lie in one. */
  readonly texts: { index: number; all: string[] };
  /** An item has begun to wait. */
  onAwait(): void;
  /** Throws if a step has changed its arguments, or a capture that has no guard. */
  checkUnchanged(): void;
}

/** Parts grow until they take this long, and a worker lets its event loop turn as often. */
export const PART_MS = 3;
const MOST_GROWTH = 8;
const MOST_ITEMS = 1 << 19;
/** Taking a stride and reading the clock cost as much as many quick items do, so those share them. */
const STRIDE_MS = 0.002;
const LONGEST_STRIDE = 16;
const CLOCK_MS = 0.02;
const MOST_UNCLOCKED = 16;
/** A lane checks its steps' arguments before its first result, and again whenever it has given this many times as many. */
const CHECK_GROWTH = 8;

/** V8 keeps a number that was read as a double in that form, and a step that indexes with one takes twice as long. */
function asSmall(integer: number): number {
  return (integer | 0) === integer ? integer | 0 : integer;
}

/** What gort raises of its own accord fails the job, whatever `onError` would do. */
const REFUSALS = /^(GORT_|ERR_(NOT_SENDABLE|CAPTURED_WRITE|HEAP_FULL|SHUTDOWN))/;

/** After `goexit`, an item gives undefined to these sinks, and nothing to the others. */
const TAKES_UNDEFINED = [Sink.Collect, Sink.Stream, Sink.Send];

/** @internal */
export class Lane implements Runner {
  readonly total: unknown[] = [];
  /** For the next claim: how many items or bytes, and how many items make a stride. */
  protected size = 1;
  protected stride = 1;
  protected fit: Fit | undefined = undefined;
  /** Whether a `for await` may get the results in groups, and not each the moment that it is ready. */
  protected groupsResults = false;
  private stridesPerClock = 1;
  protected part = 0;
  /** The part's items are in this array, or in cells from this address on, or else are the numbers from `offset` on. */
  protected items: unknown[] | undefined = undefined;
  private cells = 0;
  private offset = 0;
  /** The index in the source of the part's first item, and how many it has. The positions below count from that. */
  protected base = 0;
  protected length = 0;
  protected at = 0;
  protected end = 0;
  /** When the work on the part began, not counting any wait for the parts before it. */
  protected began = 0;
  private clockedAt = 0;
  protected done = 0;
  private reported = 0;
  private untilClock = 0;
  /** The error for a result that is no line. */
  private misuse: unknown = undefined;
  protected readonly results: Results;
  private readonly sink: Push;
  /** The steps and the sink as one function, and what the part's items are given to. */
  protected readonly steps: Push;
  protected push: Push;

  constructor(protected readonly crew: Crew) {
    const { plan, extras } = crew;
    this.results = new Results(crew.handle, plan.sink === Sink.PackedLines);
    this.sink = this.sinkFor(plan.sink, extras);
    this.push = this.steps = joinSteps(plan, this.sink, this);
  }

  private sinkFor(sink: Sink, { output, context, ahead = 0 }: Extras): Push {
    const { results } = this;
    if (sink === Sink.None) return () => undefined;
    if (sink === Sink.Send && output && context) {
      const outlet = new Outlet(output, context.signal, ahead);
      return (value) => outlet.put(value);
    }
    if (sink === Sink.Lines || sink === Sink.PackedLines)
      return (value) => (results.addLine(this.asLine(value)) ? undefined : results.awaitRoom());
    // The reader may stop at any result, and would then never hear of the check that ends a worker.
    let [count, checkAt] = [0, sink === Sink.Collect ? -1 : 1];
    return (value, index) => {
      if (++count === checkAt) {
        checkAt *= CHECK_GROWTH;
        this.crew.checkUnchanged();
      }
      const isHeld = sink === Sink.Collect || (sink === Sink.Stream && this.groupsResults);
      const expected = isHeld ? this.base + this.length - index : 0;
      if (isHeld && sink === Sink.Stream) results.flushSoon();
      const hasRoom = results.add(value, index, expected);
      if (sink !== Sink.First) return hasRoom ? undefined : results.awaitRoom();
      cutJob(this.crew.job, this.part);
      throw STOP;
    };
  }

  private asLine(value: unknown): string {
    if (typeof value === "string") return value;
    this.misuse = invalidArgument(
      "Each value for writeLines",
      "a string (map it with JSON.stringify or String)",
      value,
    );
    throw this.misuse;
  }

  protected setBase(index: number): void {
    this.base = asSmall(index);
  }

  /** Returns whether the lane now has a part. `received` holds the item, if that came from a channel. */
  claim(received?: unknown[]): boolean {
    const { job } = this.crew;
    const part = claimPart(job, this.size, this.stride, this.fit);
    if (part === 0) return false;
    waitHooks.acquired?.(job, Edge.Items);
    this.part = part;
    this.items = received;
    this.length = words[part + Part.Length];
    this.setBase(floats[(part + Part.Index) >> 1]);
    this.results.begin(part);
    this.at = this.end = this.done = this.reported = 0;
    this.untilClock = this.stridesPerClock;
    this.began = this.clockedAt = programNow();
    return true;
  }

  /** Deals with the part that has been claimed. It never throws, and gives a promise only if it has to wait. */
  work(): Promise<void> | undefined {
    try {
      const waiting = this.begin() ?? this.runItems();
      if (waiting !== undefined) return this.workOn(waiting);
      this.results.flushLines();
    } catch (error) {
      this.fail(error);
    }
    return this.finish();
  }

  private async workOn(first: Promise<unknown>): Promise<void> {
    try {
      for (let waiting: Promise<unknown> | undefined = first; waiting; waiting = this.runItems())
        await waiting;
      this.results.flushLines();
    } catch (error) {
      this.fail(error);
    }
    this.finish();
  }

  /** Finds the part's items. It gives a promise if they are not to be had at once. */
  protected begin(): Promise<unknown> | undefined {
    const { texts, extras } = this.crew;
    const input = words[this.part + Part.Input];
    const first = input === 0 ? 0 : this.base - indexOfBatch(input);
    const hasCells = input !== 0 && words[input + Batch.Content] === Content.Values;
    this.cells = hasCells ? cellIn(input, first) : 0;
    this.offset = asSmall(this.base + (extras.offset ?? 0));
    if (input === 0 || hasCells) return undefined;
    enter();
    try {
      if (texts.index !== indexOfBatch(input))
        texts.all = peek(cellIn(input, 0), false) as string[];
      texts.index = indexOfBatch(input);
    } finally {
      leave();
    }
    this.items = texts.all.slice(first, first + this.length);
    return undefined;
  }

  /** Goes on until the part has no more items, or there is a promise to wait for. */
  protected runItems(): Promise<unknown> | undefined {
    const { context } = this.crew.extras;
    for (;;) {
      if (this.at === this.end) {
        if (context !== undefined && SharedContext.ending(context))
          throw SharedContext.ending(context);
        const turn = --this.untilClock < 0 ? this.lookAtClock() : undefined;
        if (turn !== undefined) return turn;
        if (!this.takeStride()) return undefined;
        this.done += this.end - this.at;
      }
      const waiting = this.runStride();
      if (waiting !== undefined) return waiting;
    }
  }

  /** Sets `at` and `end` to the next items. Returns false if the part has no more. */
  protected takeStride(): boolean {
    const number = takeStride(this.part);
    if (number < 0) return false;
    const stride = words[this.part + Part.Stride];
    this.at = number * stride;
    this.end = Math.min(this.length, this.at + stride);
    return true;
  }

  /** The loop is apart from any await, so that V8 compiles it soon. */
  private runStride(): Promise<unknown> | undefined {
    const { push, items, cells, offset, base, end } = this;
    let at = this.at;
    try {
      for (; at < end; at++) {
        const waiting =
          cells !== 0
            ? this.pushCell(at)
            : push(items === undefined ? offset + at : items[at], base + at);
        if (waiting !== undefined) return this.follow(waiting, base + at);
      }
      return undefined;
    } catch (error) {
      return this.survive(error, base + at);
    } finally {
      this.at = Math.min(at + 1, end);
    }
  }

  private pushCell(at: number): Promise<unknown> | undefined {
    const item = unpack(this.cells + at * 2, true);
    const index = this.base + at;
    return item instanceof Promise
      ? item.then((own) => this.push(own, index))
      : this.push(item, index);
  }

  private follow(waiting: Promise<unknown>, index: number): Promise<unknown> {
    this.crew.onAwait();
    return waiting.catch((error: unknown) => this.survive(error, index));
  }

  protected placeOf(index: number): ItemPlace {
    return { index };
  }

  /** Whether an item's error fails the job, though there is an `onError`. */
  protected endsJob(error: unknown): boolean {
    return error instanceof GortError && (error === this.misuse || REFUSALS.test(error.code));
  }

  /** For an item's error. Throws it, unless the job is to go on. */
  survive(error: unknown, index: number): Promise<unknown> | undefined {
    const { extras, plan } = this.crew;
    if (error instanceof Exit)
      return TAKES_UNDEFINED.includes(plan.sink) ? this.sink(undefined, index) : undefined;
    if (error === STOP || (extras.context && error === SharedContext.ending(extras.context)))
      throw error;
    const place = this.placeOf(index);
    withPlace(error, place);
    if (!extras.survives || this.endsJob(error)) throw error;
    return this.results.addError(error, place) ? undefined : this.results.awaitRoom();
  }

  breathe(): Promise<unknown> | undefined {
    if (!isOverBudget()) return undefined;
    const { context } = this.crew.extras;
    if (context !== undefined && SharedContext.ending(context)) throw SharedContext.ending(context);
    this.results.checkWanted();
    return nextTurn();
  }

  /** A part that is slower than was thought reports as it goes, and lets the event loop turn. */
  protected lookAtClock(): Promise<unknown> | undefined {
    const time = programNow();
    const isQuick = time - this.clockedAt < CLOCK_MS;
    this.stridesPerClock = isQuick ? Math.min(2 * this.stridesPerClock, MOST_UNCLOCKED) : 1;
    this.untilClock = this.stridesPerClock - 1;
    this.clockedAt = time;
    if (time - Math.max(this.began, this.crew.turnedAt) < 2 * PART_MS) return undefined;
    this.results.handInOpen();
    reportItems(this.crew.job, this.part, this.done - this.reported, false);
    this.reported = this.done;
    return nextTurn().then(() => {
      this.crew.turnedAt = programNow();
    });
  }

  private fail(error: unknown): void {
    const { crew, part } = this;
    this.done = this.reported;
    attempt(() => this.results.flushLines());
    if (error === STOP) return;
    this.results.handInOpen();
    cutJob(crew.job, part, { error });
  }

  /** The size of the next claim, for it to have about this many items. */
  protected sizeFor(count: number): number {
    return count;
  }

  private finish(): undefined {
    const { part, done, crew } = this;
    const itemMs = (programNow() - this.began) / done;
    const count = done === 0 ? 1 : Math.min(PART_MS / itemMs, done * MOST_GROWTH, MOST_ITEMS);
    this.size = Math.max(1, Math.floor(this.sizeFor(count)));
    const isExact = this.cells !== 0 || crew.extras.context !== undefined || done === 0;
    this.stride = isExact ? 1 : Math.ceil(Math.min(STRIDE_MS / itemMs, LONGEST_STRIDE));
    this.items = undefined;
    this.results.handInOpen();
    this.results.begin(0);
    reportItems(crew.job, part, done - this.reported, true);
  }
}
