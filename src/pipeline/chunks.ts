// A chunk is a piece of a source, and this is a worker's side of it. A source that can be split is not read by
// the caller: a chunk of it is two bounds, from which the worker makes the items.

import { programNow } from "../../runtime/thread/alarm";
import type { Chan } from "../chan";
import { type Context, SharedContext } from "../context";
import { type OpenFile, readPart } from "./file-parts";

/** @internal With neither `items` nor `file`, the items are the numbers between the bounds. */
export interface Chunk {
  readonly id: number;
  /** Indexes in the source, or bytes of the file. */
  readonly from: number;
  readonly to: number;
  readonly items?: unknown[];
  readonly file?: OpenFile;
  /** Not to be cut short: the order matters, or its items may have been given away. */
  readonly isWhole: boolean;
  /** Where lines need their indexes: that of the first comes from the chunk before, and the next goes on. */
  readonly numbering?: readonly [before: Chan<number>, after: Chan<number>];
}

/** @internal */
export interface Answer {
  readonly id: number;
  /** The index of its first item. */
  readonly start: number;
  /** How many items it had, and how many were dealt with. */
  readonly count: number;
  readonly done: number;
  readonly milliseconds: number;
  readonly results: unknown[] | undefined;
  /** The lines that were left, which only the worker has. */
  readonly rest: unknown[] | undefined;
}

/** @internal What the caller and its workers share. */
export interface Table {
  readonly chunks: Chan<Chunk>;
  readonly answers: Chan<Answer>;
  readonly context: Context;
}

/** @internal What a worker does with items. */
export interface Consumer {
  /** Returns a promise if the item is not yet dealt with. */
  each(item: unknown, index: number): Promise<unknown> | undefined;
  /** Gives what the caller is to have of the items since the last call. */
  results?(): unknown[];
  /** How many quick items may pass between looks at the clock and the context. */
  readonly longestStride: number;
}

/** Long beside the cost of passing a chunk, and short beside any job worth spreading. */
const CHUNK_MS = [2, 16];
/** Between those, this share of the time that the job has taken. */
const CHUNK_SHARE = 1 / 32;
const QUICK_STRIDE_MS = 0.05;

/** @internal How long a chunk should take, in a job that began at `began`. */
export function chunkMs(began: number): number {
  return Math.max(CHUNK_MS[0], Math.min(CHUNK_MS[1], (programNow() - began) * CHUNK_SHARE));
}

/** @internal Calls `then` with the result, at once unless that is a promise. */
export function whenDone<R>(result: unknown, then: (result: unknown) => R): R | Promise<R> {
  return typeof (result as PromiseLike<unknown> | undefined)?.then === "function"
    ? Promise.resolve(result).then(then)
    : then(result);
}

function throwIfEnded(context: Context): void {
  const error = SharedContext.ending(context);
  if (error !== undefined) throw error;
}

async function numberOf(
  { numbering, from }: Chunk,
  count: number,
  { signal }: Context,
): Promise<number> {
  if (numbering === undefined) return from;
  const start = (await numbering[0].recv({ signal })) as number;
  numbering[1].trySend(start + count);
  return start;
}

/** One chunk's items. The loop is apart from any await, so that V8 compiles it soon. */
class Pass {
  done = 0;
  isOver = false;
  private stride = 1;
  private lastLook = programNow();

  constructor(
    private readonly items: unknown[] | undefined,
    private readonly start: number,
    private readonly count: number,
    private readonly deadline: number,
  ) {}

  /** Goes on until it is over, or has a promise to wait for. */
  run(consumer: Consumer, context: Context): Promise<unknown> | undefined {
    const { items, start, count } = this;
    while (this.done < count && (this.done === 0 || this.hasTime(consumer))) {
      throwIfEnded(context);
      const end = Math.min(count, this.done + this.stride);
      for (let at = this.done; at < end; at++) {
        const waiting = consumer.each(items === undefined ? start + at : items[at], start + at);
        if (waiting === undefined) continue;
        this.done = at + 1;
        return waiting;
      }
      this.done = end;
    }
    this.isOver = true;
    return undefined;
  }

  private hasTime({ longestStride }: Consumer): boolean {
    const time = programNow();
    this.stride =
      time - this.lastLook < QUICK_STRIDE_MS ? Math.min(this.stride * 2, longestStride) : 1;
    this.lastLook = time;
    return time < this.deadline;
  }
}

/** @internal A worker that finds its chunk much slower than was meant stops, and the rest is dealt out again. */
export async function takeChunks(
  { chunks, answers, context }: Table,
  consumer: Consumer,
): Promise<void> {
  let jobBegan: number | undefined;
  for await (const chunk of chunks) {
    throwIfEnded(context);
    const [{ id, from, to, file }, began] = [chunk, programNow()];
    jobBegan ??= began;
    const items = file === undefined ? chunk.items : readPart(file, from, to);
    const count = items?.length ?? to - from;
    const start = file === undefined ? from : await numberOf(chunk, count, context);
    const deadline = chunk.isWhole
      ? Number.POSITIVE_INFINITY
      : programNow() + 2 * chunkMs(jobBegan);
    const pass = new Pass(items, start, count, deadline);
    while (!pass.isOver) await pass.run(consumer, context);
    const { done } = pass;
    const [results, rest] = [consumer.results?.(), file && items?.slice(done)];
    await answers.send({
      id,
      start,
      count,
      done,
      milliseconds: programNow() - began,
      results,
      rest,
    });
  }
  throwIfEnded(context);
}
