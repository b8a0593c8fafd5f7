// The caller cuts the source into chunks that take about two milliseconds, going by how long the
// last ones took. A worker that finds its chunk much slower than that stops, and the rest of the
// chunk is dealt out again in small pieces.

import { clearTimeout, now, setTimeout } from "../../runtime/thread/clock";
import { type Chan, chan } from "../chan";
import { checkFunction } from "../check";
import { background, type Context, withCancel } from "../context";
import { go } from "../go";
import {
  checkFanOptions,
  concurrencyFor,
  type FanOptions,
  forEachItem,
  isAsyncSource,
  type Source,
} from "./source";

type Chunk = [start: number, items: unknown[]];
type Answer = [start: number, results: unknown[], milliseconds: number];
type Mapper = (item: unknown, index: number) => unknown;

/** Long beside the cost of passing a chunk, and short beside any job worth spreading. */
const CHUNK_MS = 2;
const LONGEST_CHUNK_MS = 2 * CHUNK_MS;
const MOST_ITEMS = 8192;
/** Each worker has a chunk in hand and two waiting, so that it never waits for the caller. */
const CHUNKS_PER_WORKER = 3;
/** After an error, the calls under way get this long to end before the error is given anyway. */
const GRACE_MS = 100;

/** @internal */
export async function parallelMapWorker(
  fn: Mapper,
  chunks: Chan<Chunk>,
  answers: Chan<Answer>,
  context: Context,
): Promise<void> {
  for await (const [start, items] of chunks) {
    const results: unknown[] = [];
    const began = now();
    for (let index = 0; index < items.length; index++) {
      if (context.err() !== undefined) return;
      const result = fn(items[index], start + index);
      const isPending = typeof (result as PromiseLike<unknown> | undefined)?.then === "function";
      results.push(isPending ? await result : result);
      if (now() - began > LONGEST_CHUNK_MS) break;
    }
    await answers.send([start, results, now() - began]);
  }
}

class Dealer {
  readonly chunks = chan<Chunk>(2 ** 30);
  readonly answers = chan<Answer>(2 ** 30);
  results: unknown[] = [];
  private size = 1;
  private done = 0;
  /** Items that were read from the source and are not yet in a chunk. */
  private items: unknown[] = [];
  /** Items to deal out, from `next` on. The first has the index `start` in the source. */
  private readonly runs: { start: number; items: unknown[]; next: number }[] = [];
  private readonly dealt = new Map<number, unknown[]>();
  private ended = false;
  private makeRoom: (() => void) | undefined;

  constructor(
    private readonly concurrency: number,
    /** The length of the source, where it has one. */
    private readonly length: number,
  ) {}

  /** Returns a promise if the source should wait. `isSlow`: the next item may be long in coming. */
  add(item: unknown, isSlow: boolean): Promise<void> | undefined {
    this.items.push(item);
    this.results.push(undefined);
    if (this.items.length < this.size && !(isSlow && this.dealt.size < this.concurrency)) return;
    this.deal();
    if (this.items.length === 0) return;
    return new Promise((resolve) => {
      this.makeRoom = resolve;
    });
  }

  /** For a source that is all there already. */
  addAll(items: unknown[]): void {
    this.items = items;
    this.results = items.slice();
  }

  end(): void {
    this.ended = true;
    this.deal();
    // Wakes `collect`, which may have nothing left to wait for.
    this.answers.trySend([-1, [], 0]);
  }

  private deal(): void {
    while (this.dealt.size < this.concurrency * CHUNKS_PER_WORKER) {
      if (this.runs.length === 0) {
        if (this.items.length === 0) return;
        this.runs.push({
          start: this.results.length - this.items.length,
          items: this.items,
          next: 0,
        });
        this.items = [];
      }
      const run = this.runs[0];
      const piece = run.items.slice(run.next, run.next + this.size);
      this.chunks.trySend([run.start + run.next, piece]);
      this.dealt.set(run.start + run.next, piece);
      run.next += piece.length;
      if (run.next === run.items.length) this.runs.shift();
    }
  }

  private take([start, results, milliseconds]: Answer): void {
    const items = this.dealt.get(start) as unknown[];
    this.dealt.delete(start);
    for (let index = 0; index < results.length; index++)
      this.results[start + index] = results[index];
    this.done += results.length;
    const wasCut = results.length < items.length;
    if (wasCut) this.runs.unshift({ start, items, next: results.length });
    const fitting = (CHUNK_MS * results.length) / milliseconds;
    const share = (this.length - this.done) / (this.concurrency * CHUNKS_PER_WORKER);
    const size = Math.min(fitting, share, results.length * 8, this.size * 8, MOST_ITEMS);
    this.size = wasCut ? 1 : Math.max(1, Math.floor(size));
  }

  async collect(signal: AbortSignal, onProgress?: (done: number) => void): Promise<void> {
    while (!this.ended || this.done < this.results.length) {
      const answer = (await this.answers.recv({ signal })) as Answer;
      if (answer[0] < 0) continue;
      this.take(answer);
      this.deal();
      if (this.items.length === 0) this.resumeSource();
      onProgress?.(this.done);
    }
  }

  resumeSource(): void {
    this.makeRoom?.();
    this.makeRoom = undefined;
  }
}

function settledOrLate(promises: Promise<unknown>[]): Promise<unknown> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, GRACE_MS);
    Promise.allSettled(promises).then(() => resolve(clearTimeout(timer)));
  });
}

/**
 * Calls fn on every item, on all cores. Results in input order. The first error stops the rest and
 * rejects.
 *
 *     const hashes = await parallelMap(files, (file) => hash(readFileSync(file)));
 */
export async function parallelMap<T, R>(
  source: Source<T>,
  fn: (item: T, index: number) => R,
  options?: FanOptions & { onProgress?: (done: number) => void },
): Promise<Awaited<R>[]> {
  const isSlow = isAsyncSource(source);
  const mapper = checkFunction(fn, "The second argument of parallelMap");
  const { concurrency, ctx = background(), onProgress } = checkFanOptions(options);
  if (onProgress !== undefined) checkFunction(onProgress, "onProgress");
  const count = concurrencyFor(fn, concurrency);
  const [context, cancel] = withCancel(ctx);
  const workers: Promise<void>[] = [];
  let failure: { readonly error: unknown } | undefined;
  const fail = (error: unknown): void => {
    failure ??= { error: context.err() ?? error };
    cancel();
  };
  const length = Array.isArray(source) ? source.length : Number.POSITIVE_INFINITY;
  const dealer = new Dealer(count, length);
  try {
    context.signal.throwIfAborted();
    // All at once, so that each has the captures as they are now.
    while (workers.length < Math.min(count, length)) {
      workers.push(
        go(parallelMapWorker, mapper, dealer.chunks, dealer.answers, context).catch(fail),
      );
    }
    if (Array.isArray(source)) {
      dealer.addAll([...source]);
      dealer.end();
    } else {
      forEachItem(source, context.signal, (item) => dealer.add(item, isSlow))
        .then(() => dealer.end())
        .catch(fail);
    }
    await dealer.collect(context.signal, onProgress);
  } catch (error) {
    fail(error);
  }
  dealer.chunks.close();
  dealer.resumeSource();
  await (failure === undefined ? Promise.all(workers) : settledOrLate(workers));
  cancel();
  if (failure !== undefined) throw failure.error;
  return dealer.results as Awaited<R>[];
}
