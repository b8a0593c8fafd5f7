// The caller's side of a job whose items it feeds. An item is copied into the last batch with no lock, and workers
// see it once it has been published.

import { floats, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import {
  addValue,
  append,
  Batch,
  Content,
  createBatch,
  FULL_BYTES,
  isFull,
  MOST_CELLS,
} from "./batches";
import { wakeOneWorker } from "./parts";
import { has, Job, JobFlag, lockJob, mostBytes, unclaimed, unlockJob } from "./record";

export const enum Demand {
  More,
  /** The workers have enough for now. */
  Enough,
  /** The job has been cut, and wants no more items. */
  None,
}

const FEWEST_TEXTS = 8;

export class Inputs {
  /** How many items have been added, and how many of those are in the heap. */
  count = 0;
  private copied = 0;
  private batch = 0;
  private hasRoom = false;
  /** A string cannot change, so a run of them is copied as one value. */
  private texts: string[] = [];
  private textLength = 0;

  constructor(
    private readonly job: number,
    private readonly capacity: number,
  ) {}

  /** Returns true if the item has filled its batch, and so should be published now. */
  add(item: unknown): boolean {
    if (typeof item === "string") {
      this.count++;
      this.textLength += item.length;
      return this.texts.push(item) === MOST_CELLS || this.textLength >= FULL_BYTES;
    }
    this.copyTexts();
    this.copy(item, Content.Values);
    this.count++;
    return !this.hasRoom;
  }

  private copyTexts(): void {
    const { texts } = this;
    if (texts.length >= FEWEST_TEXTS) {
      this.copy(texts, Content.Texts);
      this.texts = [];
    } else for (; texts.length > 0; texts.shift()) this.copy(texts[0], Content.Values);
    this.textLength = 0;
  }

  private copy(value: unknown, content: Content): void {
    const isOne = content === Content.Values;
    enter();
    try {
      if (!this.hasRoom || !isOne) this.openBatch(isOne ? this.capacity : 1, content);
      addValue(this.batch, value);
      this.copied += isOne ? 1 : this.texts.length;
      this.hasRoom = isOne && !isFull(this.batch, this.capacity);
    } finally {
      leave();
    }
  }

  private openBatch(capacity: number, content: Content): void {
    const { job } = this;
    const batch = createBatch(capacity, this.copied, content);
    lockJob(job);
    if (this.batch !== 0) words[job + Job.InputBytes] += words[this.batch + Batch.Bytes];
    append(job + Job.Inputs, batch);
    unlockJob(job);
    this.batch = batch;
  }

  /** Lets workers claim all the items so far. `most` is how many may be unclaimed. It throws if the heap is full. */
  publish(most: number): Demand {
    const { job } = this;
    this.copyTexts();
    lockJob(job);
    floats[(job + Job.End) >> 1] = this.count;
    words[job + Job.FeedAt] = most >> 1;
    wakeOneWorker(job);
    const bytes = words[job + Job.InputBytes] + (this.batch && words[this.batch + Batch.Bytes]);
    const isEnough = unclaimed(job) >= most || bytes >= mostBytes();
    const demand = has(job, JobFlag.Cut) ? Demand.None : isEnough ? Demand.Enough : Demand.More;
    unlockJob(job);
    return demand;
  }
}
