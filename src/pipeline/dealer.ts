// The caller's side of chunks.ts. It cuts the source into chunks that take a few milliseconds, going by how
// long the last ones took.

import { closeSync } from "node:fs";
import { codecHooks } from "../../runtime/codec/hooks";
import { programNow } from "../../runtime/thread/alarm";
import { nextTurn } from "../../runtime/thread/budget";
import { nextTick } from "../../runtime/thread/clock";
import { closeChannel } from "../../runtime/wait/channel";
import { type Chan, chan, sendingEnd } from "../chan";
import type { Context } from "../context";
import { type Answer, type Chunk, chunkMs, type Table } from "./chunks";
import { type OpenFile, openForParts } from "./file-parts";
import { Lines } from "./lines";
import { Range } from "./range";
import { forEachItem, isAsyncSource, type Source } from "./source";

/** @internal What is still to be dealt of a stretch of the source. `items[0]` has the index `base`. */
export interface Run {
  from: number;
  readonly to: number;
  readonly items?: unknown[];
  readonly base?: number;
  readonly file?: OpenFile;
}

const MOST_ITEMS = 8192;
/** So large items come in small chunks, however quickly they are dealt with. */
const LONGEST_COPY_MS = 2;
const MOST_BYTES = 1 << 20;
/** Each worker has a chunk in hand and two waiting, so that it never waits for the caller. */
const CHUNKS_PER_WORKER = 3;
/** It only wakes `run`. */
const NO_ANSWER = { id: -1 } as Answer;

/** @internal The whole of a source that threads can read for themselves. A file is open from here on. */
export function splitOf(source: Source<unknown>): Run | undefined {
  if (source instanceof Range) return { from: 0, to: source.count };
  const file = source instanceof Lines ? openForParts(source.path, source.encoding) : undefined;
  return file && { from: file.start, to: file.size, file };
}

/** @internal */
export class Dealer {
  readonly table: Table;
  /** How many items have been dealt with. */
  done = 0;
  /** The rest of a chunk that is cut short comes after those that have been dealt since. */
  mayCut = true;
  /** In items. */
  private size = 1;
  private bytesPerLine = 32;
  /** How many items can be copied in that time. */
  private copiable = MOST_ITEMS;
  private began: number | undefined;
  private lastId = 0;
  /** Items that were read from the source and are not yet in a run. */
  private items: unknown[] = [];
  private read = 0;
  private readonly runs: Run[] = [];
  private readonly dealt = new Map<number, Run>();
  private ended = false;
  private isOver = false;
  private failure: { readonly error: unknown } | undefined;
  private isDealDue = false;
  private makeRoom: (() => void) | undefined;
  /** Gets the index of the first line that is not yet dealt. */
  private nextIndex: Chan<number> | undefined;

  constructor(
    private readonly source: Source<unknown>,
    private readonly whole: Run | undefined,
    private readonly concurrency: number,
    context: Context,
  ) {
    this.table = { chunks: chan(2 ** 30), answers: chan(2 ** 30), context };
  }

  /** More would have nothing to do. */
  get workerCount(): number {
    const length = Array.isArray(this.source) ? this.source.length : this.whole?.to;
    return Math.min(this.concurrency, length ?? this.concurrency);
  }

  /** Has the workers give the lines of a file their indexes. */
  numberLines(): void {
    if (this.whole?.file === undefined) return;
    this.nextIndex = chan(1);
    this.nextIndex.trySend(0);
  }

  /** Settles when every item has been dealt with, or at the first error or the end of the context. */
  async run(onAnswer?: (answer: Answer) => void): Promise<void> {
    const { source, whole, table } = this;
    const { signal } = table.context;
    try {
      if (whole !== undefined) this.end(whole);
      else if (Array.isArray(source))
        this.end({ from: 0, to: source.length, items: [...source], base: 0 });
      else void this.readSource(signal);
      while (!this.ended || this.dealt.size > 0) {
        const answer = (await table.answers.recv({ signal })) as Answer;
        if (this.failure !== undefined) break;
        if (answer.id !== NO_ANSWER.id) this.take(answer);
        this.deal();
        if (this.items.length === 0) this.resumeSource();
        if (answer.id !== NO_ANSWER.id) onAnswer?.(answer);
      }
      if (this.failure !== undefined) throw this.failure.error;
    } finally {
      this.isOver = true;
      this.resumeSource();
    }
  }

  private async readSource(signal: AbortSignal): Promise<void> {
    const isAsync = isAsyncSource(this.source);
    try {
      await forEachItem(this.source, signal, (item) => this.add(item, isAsync));
    } catch (error) {
      this.failure ??= { error };
    }
    this.end();
  }

  /** The workers then end, or fail. The file is closed after them, or another might get its number. */
  close(workers: Promise<unknown>, failure?: { readonly error: unknown }): void {
    closeChannel(sendingEnd(this.table.chunks), failure);
    const file = this.whole?.file;
    const closeFile = (): void => file && closeSync(file.descriptor);
    workers.then(closeFile, closeFile);
  }

  /** Returns a promise if the source should wait. */
  private add(item: unknown, isAsync: boolean): Promise<void> | undefined {
    if (this.failure !== undefined) throw this.failure.error;
    if (this.items.push(item) < this.size) {
      if (isAsync && !this.isDealDue) this.dealWhenSourceWaits();
      return undefined;
    }
    this.deal();
    if (this.items.length === 0) return undefined;
    // Until the context ends, which stops the source.
    if (this.isOver) return nextTurn();
    return new Promise((resolve) => {
      this.makeRoom = resolve;
    });
  }

  /** A tick that is queued from a microtask runs when there are none left, and so when no item is ready. */
  private dealWhenSourceWaits(): void {
    this.isDealDue = true;
    nextTick(() => {
      this.isDealDue = false;
      this.deal();
    });
  }

  private end(run?: Run): void {
    this.ended = true;
    if (run !== undefined && run.from < run.to) this.runs.push(run);
    this.deal();
    this.table.answers.trySend(NO_ANSWER);
  }

  private resumeSource(): void {
    this.makeRoom?.();
    this.makeRoom = undefined;
  }

  /** In the run's own unit. Towards the end of a source, the workers get what is left in equal shares. */
  private lengthOfNext({ from, to, items, file }: Run): number {
    const isLast = this.ended && this.runs.length === 1;
    const share = isLast ? (to - from) / (this.concurrency * CHUNKS_PER_WORKER) : to - from;
    const wanted = file === undefined ? this.size : this.size * this.bytesPerLine;
    const most = file ? MOST_BYTES : items ? MOST_ITEMS : Number.POSITIVE_INFINITY;
    const length = Math.ceil(Math.min(wanted, most, Math.max(share, file ? this.bytesPerLine : 1)));
    return file === undefined ? length : length + (length % 2);
  }

  /** An item that cannot be sent fails the job, as an error of the source's would. */
  private deal(): void {
    if (this.isOver) return;
    try {
      this.dealChunks();
    } catch (error) {
      this.failure ??= { error };
      [this.items, this.runs.length] = [[], 0];
      this.end();
    }
  }

  private dealChunks(): void {
    while (this.dealt.size < this.concurrency * CHUNKS_PER_WORKER) {
      if (this.runs.length === 0) {
        const { items, read } = this;
        if (items.length === 0) return;
        [this.items, this.read] = [[], read + items.length];
        this.runs.push({ from: read, to: this.read, items, base: read });
      }
      const run = this.runs[0];
      const { from, base = 0, file } = run;
      const to = Math.min(run.to, from + this.lengthOfNext(run));
      const items = run.items?.slice(from - base, to - base);
      const before = file && this.nextIndex;
      if (before) this.nextIndex = chan(1);
      const numbering = before && ([before, this.nextIndex] as Chunk["numbering"]);
      const isWhole = !this.mayCut || (codecHooks.mover !== undefined && items !== undefined);
      const began = programNow();
      this.table.chunks.trySend({ id: ++this.lastId, from, to, items, file, numbering, isWhole });
      if (items)
        this.copiable = Math.min(
          MOST_ITEMS,
          (items.length * LONGEST_COPY_MS) / (programNow() - began),
        );
      this.dealt.set(this.lastId, { from, to, items, base: from, file });
      run.from = to;
      if (to === run.to) this.runs.shift();
    }
  }

  private take({ id, start, count, done, milliseconds, rest }: Answer): void {
    const run = this.dealt.get(id) as Run;
    this.dealt.delete(id);
    this.began ??= programNow();
    this.done += done;
    if (run.file !== undefined) {
      // A part with no line lies within a long one.
      const length = run.to - run.from;
      this.bytesPerLine = count === 0 ? Math.max(this.bytesPerLine, length * 2) : length / count;
    }
    if (done < count) {
      const [from, to] = [start + done, start + count];
      this.runs.unshift(rest ? { from, to, items: rest, base: from } : { ...run, from });
    }
    const fitting = (chunkMs(this.began) * done) / milliseconds;
    const size = Math.min(fitting, done * 8, this.size * 8, run.items ? this.copiable : 2 ** 30);
    if (count > 0) this.size = done < count ? 1 : Math.max(1, Math.floor(size));
  }
}
