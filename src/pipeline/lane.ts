// A lane has one of a job's items under way at a time. It claims a part, takes the part's items through the steps, and
// hands in the results. A worker has one lane, or several if its items await.

import { packThrown, peek, unpack } from "../../runtime/codec/pack";
import { GortError } from "../../runtime/errors";
import {
  addCell,
  addValue,
  Batch,
  Content,
  cellIn,
  createBatch,
  indexOfBatch,
  isFull,
  MOST_CELLS,
} from "../../runtime/jobs/batches";
import { cutJob } from "../../runtime/jobs/ending";
import { handIn, hasRoom, isWanted } from "../../runtime/jobs/outputs";
import {
  claimPart,
  countLines,
  isCountedUpTo,
  reportItems,
  takeStride,
} from "../../runtime/jobs/parts";
import { awaitJob, Job, type JobHandle, locked, Part } from "../../runtime/jobs/record";
import { floats, words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { heapFull } from "../../runtime/memory/heap";
import { Exit } from "../../runtime/sched/run";
import { programNow } from "../../runtime/thread/alarm";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { Edge, waitHooks } from "../../runtime/wait/hooks";
import { SharedContext } from "../context";
import { readPart } from "./file-parts";
import { Outlet } from "./outlet";
import { placeOfItem, withPlace } from "./source";
import { type Extras, joinSteps, type Plan, type Push, type Runner, Sink } from "./steps";
import { type Fault, faultAt } from "./text";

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
}

/** Parts grow until they take this long, and a worker lets its event loop turn as often. */
export const PART_MS = 3;
const MOST_GROWTH = 8;
const MOST_FILE_BYTES = 1 << 20;
const MOST_ITEMS = 1 << 19;
/** Taking a stride and reading the clock cost as much as many quick items do, so those share them. */
const STRIDE_MS = 0.002;
const LONGEST_STRIDE = 16;
const CLOCK_MS = 0.02;
const MOST_UNCLOCKED = 16;
/** Thrown through the steps when the rest of a part is not wanted. */
const STOP = Symbol("stop");

/** V8 keeps a number that was read as a double in that form, and a step that indexes with one takes twice as long. */
function asSmall(integer: number): number {
  return (integer | 0) === integer ? integer | 0 : integer;
}

/** What gort raises of its own accord fails the job, whatever `onError` would do. */
function isRefusal(error: unknown): boolean {
  return (
    error instanceof GortError &&
    /^(GORT_|ERR_(NOT_SENDABLE|CAPTURED_WRITE|HEAP_FULL|SHUTDOWN))/.test(error.code)
  );
}

/** @internal */
export class Lane implements Runner {
  readonly total: unknown[] = [];
  /** For the next claim: how many items or bytes, and how many items make a stride. */
  private size: number;
  private stride = 1;
  private stridesPerClock = 1;
  private part = 0;
  /** The part's items are in this array, or in cells from this address on, or else are the numbers from `offset` on. */
  private items: unknown[] | undefined = undefined;
  private cells = 0;
  private offset = 0;
  private fault: Fault | undefined = undefined;
  /** The index in the source of the part's first item. The positions below count from that. */
  private base = 0;
  private at = 0;
  private end = 0;
  private began = 0;
  private clockedAt = 0;
  private done = 0;
  private reported = 0;
  private untilClock = 0;
  private capacity = 0;
  private readonly sink: Push;
  private readonly push: Push;

  constructor(private readonly crew: Crew) {
    const { plan, extras } = crew;
    this.size = extras.file === undefined ? 1 : 32;
    this.sink = this.sinkFor(plan.sink, extras);
    this.push = joinSteps(plan.steps, this.sink, this);
  }

  private sinkFor(sink: Sink, { output, context, ahead = 0 }: Extras): Push {
    if (sink === Sink.None) return () => undefined;
    if (sink === Sink.Send && output && context) {
      const outlet = new Outlet(output, context.signal, ahead);
      return (value) => outlet.put(value);
    }
    return (value, index) => {
      const mayGoOn = this.keep(value, index, sink === Sink.Collect);
      if (sink !== Sink.First) return mayGoOn ? undefined : this.awaitRoom();
      cutJob(this.crew.job, this.part);
      throw STOP;
    };
  }

  /** Returns whether the lane now has a part. `received` holds the item, if that came from a channel. */
  claim(received?: unknown[]): boolean {
    const { job, extras } = this.crew;
    const part = claimPart(job, this.size, this.stride);
    if (part === 0) return false;
    waitHooks.acquired?.(job, Edge.Items);
    const input = words[part + Part.Input];
    this.part = part;
    this.items = received;
    this.base = asSmall(floats[(part + Part.Index) >> 1]);
    const hasCells = input !== 0 && words[input + Batch.Content] === Content.Values;
    this.cells = hasCells ? cellIn(input, this.base - indexOfBatch(input)) : 0;
    this.offset = asSmall(this.base + (extras.offset ?? 0));
    this.at = this.end = this.done = this.reported = 0;
    this.untilClock = this.stridesPerClock;
    this.began = this.clockedAt = programNow();
    return true;
  }

  /** Deals with the part that has been claimed. It never throws, and gives a promise only if it has to wait. */
  work(): Promise<void> | undefined {
    try {
      this.readTexts();
      const waiting = this.readLines() ?? this.runItems();
      if (waiting !== undefined) return this.workOn(waiting);
      this.throwAnyFault();
    } catch (error) {
      this.fail(error);
    }
    return this.finish();
  }

  private async workOn(first: Promise<unknown>): Promise<void> {
    try {
      for (let waiting: Promise<unknown> | undefined = first; waiting; waiting = this.runItems())
        await waiting;
      this.throwAnyFault();
    } catch (error) {
      this.fail(error);
    }
    this.finish();
  }

  private readTexts(): void {
    const input = words[this.part + Part.Input];
    if (input === 0 || this.cells !== 0) return;
    const { texts } = this.crew;
    const index = indexOfBatch(input);
    enter();
    try {
      if (texts.index !== index) texts.all = peek(cellIn(input, 0), false) as string[];
      texts.index = index;
    } finally {
      leave();
    }
    const first = this.base - index;
    this.items = texts.all.slice(first, first + words[this.part + Part.Length]);
  }

  private readLines(): Promise<unknown> | undefined {
    const { part, crew } = this;
    if (crew.extras.file === undefined) return undefined;
    const [from, to] = [floats[(part + Part.From) >> 1], floats[(part + Part.To) >> 1]];
    const [lines, fault] = readPart(crew.extras.file, from, to);
    this.items = lines;
    // A part that was taken from another worker has its indexes, and its fault is still that worker's to raise.
    this.fault = this.base < 0 ? fault : undefined;
    return this.base < 0 ? this.number(lines.length) : undefined;
  }

  private number(count: number): Promise<unknown> | undefined {
    const { part, crew } = this;
    // Every line before a fault comes first, so such a part is one stride, which nobody can take.
    while (!countLines(crew.job, part, count, this.fault ? count + 1 : this.stride)) {
      const waiting = awaitJob(crew.handle, Job.Held, (job) => isCountedUpTo(job, part));
      if (waiting !== undefined) return waiting.then(() => this.number(count));
    }
    this.base = asSmall(floats[(part + Part.Index) >> 1]);
    return undefined;
  }

  private throwAnyFault(): void {
    const { fault, items = [], crew } = this;
    const { file } = crew.extras;
    if (fault !== undefined && file) throw faultAt(file, this.base + items.length + 1, fault);
  }

  /** Goes on until the part has no more items, or there is a promise to wait for. */
  private runItems(): Promise<unknown> | undefined {
    const { part } = this;
    const { context } = this.crew.extras;
    for (;;) {
      if (this.at === this.end) {
        if (context !== undefined && SharedContext.ending(context))
          throw SharedContext.ending(context);
        const turn = --this.untilClock < 0 ? this.lookAtClock() : undefined;
        if (turn !== undefined) return turn;
        const number = takeStride(part);
        if (number < 0) return undefined;
        this.at = number * words[part + Part.Stride];
        this.end = Math.min(words[part + Part.Length], this.at + words[part + Part.Stride]);
        this.done += this.end - this.at;
      }
      const waiting = this.runStride();
      if (waiting !== undefined) return waiting;
    }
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

  /** For an item's error. Throws it, unless the job is to go on. */
  private survive(error: unknown, index: number): Promise<unknown> | undefined {
    const { extras, plan } = this.crew;
    if (error instanceof Exit)
      return plan.sink === Sink.First ? undefined : this.sink(undefined, index);
    if (error === STOP || (extras.context && error === SharedContext.ending(extras.context)))
      throw error;
    withPlace(error, placeOfItem(index, extras.path));
    if (!extras.survives || isRefusal(error)) throw error;
    this.handInOpen();
    enter();
    try {
      const batch = createBatch(1, index, Content.Error);
      words[this.part + Part.Open] = batch;
      if (!packThrown(error, addCell(batch))) throw heapFull();
    } finally {
      leave();
    }
    return this.handInOpen() ? undefined : this.awaitRoom();
  }

  /** Copies a result now, before a later call can change it. Returns whether there is room for more. */
  private keep(value: unknown, index: number, mayHold: boolean): boolean {
    const open = this.part + Part.Open;
    enter();
    try {
      if (words[open] === 0) {
        // An item of flatMap may give any number of results, so a batch that has filled is followed by a larger one.
        const wanted = Math.max(
          this.base + words[this.part + Part.Length] - index,
          2 * this.capacity,
        );
        this.capacity = mayHold ? Math.min(MOST_CELLS, wanted) : 1;
        words[open] = createBatch(this.capacity, index);
      }
      addValue(words[open], value);
    } finally {
      leave();
    }
    return !isFull(words[open], this.capacity) || this.handInOpen();
  }

  /** Returns whether there is room for more. */
  private handInOpen(): boolean {
    const { part, crew } = this;
    waitHooks.released?.(crew.job, Edge.Results);
    return words[part + Part.Open] === 0 || handIn(crew.job, part, words[part + Part.Open]);
  }

  /** It stops the part if its results are no longer wanted. */
  private awaitRoom(): Promise<unknown> | undefined {
    const { part, crew } = this;
    const isSettled = (job: number): boolean => hasRoom(job, part) || !isWanted(job, part);
    const waiting = awaitJob(crew.handle, Job.Held, isSettled);
    if (waiting !== undefined) return waiting.then(() => this.awaitRoom());
    if (!locked(crew.job, (job) => isWanted(job, part))) throw STOP;
    return undefined;
  }

  breathe(): Promise<unknown> | undefined {
    if (!isOverBudget()) return undefined;
    const { part, crew } = this;
    const ending = crew.extras.context && SharedContext.ending(crew.extras.context);
    if (ending !== undefined || !locked(crew.job, (job) => isWanted(job, part)))
      throw ending ?? STOP;
    return nextTurn();
  }

  /** A part that is slower than was thought reports as it goes, and lets the event loop turn. */
  private lookAtClock(): Promise<unknown> | undefined {
    const time = programNow();
    const isQuick = time - this.clockedAt < CLOCK_MS;
    this.stridesPerClock = isQuick ? Math.min(2 * this.stridesPerClock, MOST_UNCLOCKED) : 1;
    this.untilClock = this.stridesPerClock - 1;
    this.clockedAt = time;
    if (time - Math.max(this.began, this.crew.turnedAt) < 2 * PART_MS) return undefined;
    this.handInOpen();
    reportItems(this.crew.job, this.part, this.done - this.reported, false);
    this.reported = this.done;
    return nextTurn().then(() => {
      this.crew.turnedAt = programNow();
    });
  }

  private fail(error: unknown): void {
    const { crew, part } = this;
    this.done = this.reported;
    if (error === STOP) return;
    this.handInOpen();
    cutJob(crew.job, part, { error });
  }

  private finish(): undefined {
    const { part, done, crew } = this;
    const bytes = floats[(part + Part.To) >> 1] - floats[(part + Part.From) >> 1];
    const length = words[part + Part.Length];
    this.handInOpen();
    reportItems(crew.job, part, done - this.reported, true);
    this.items = undefined;
    this.capacity = 0;
    const itemMs = (programNow() - this.began) / done;
    const count = done === 0 ? 1 : Math.min(PART_MS / itemMs, done * MOST_GROWTH, MOST_ITEMS);
    // A part of a file with no line lies within a long one.
    const size = crew.extras.file
      ? Math.min(MOST_FILE_BYTES, (count * bytes) / (length || 0.5))
      : count;
    this.size = Math.max(1, Math.floor(size));
    const isExact = this.cells !== 0 || crew.extras.context !== undefined || done === 0;
    this.stride = isExact ? 1 : Math.ceil(Math.min(STRIDE_MS / itemMs, LONGEST_STRIDE));
  }
}
