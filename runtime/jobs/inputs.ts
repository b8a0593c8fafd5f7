// The caller's side of a job whose items it feeds. An item is copied into the last batch with no lock, and workers
// see it once it has been published.

import { floats, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { addValue, append, Batch, createBatch, isFull } from "./batches";
import { wakeOneWorker } from "./parts";
import { has, Job, JobFlag, lockJob, mostBytes, unclaimed, unlockJob } from "./record";

export const enum Demand {
  More,
  /** The workers have enough for now. */
  Enough,
  /** The job has been cut, and wants no more items. */
  None,
}

export class Inputs {
  /** How many items have been added. */
  count = 0;
  private batch = 0;

  constructor(
    private readonly job: number,
    private readonly capacity: number,
  ) {}

  /** Returns true if the item has filled its batch, and so should be published now. */
  add(item: unknown): boolean {
    enter();
    try {
      if (this.batch === 0 || isFull(this.batch, this.capacity)) this.openBatch();
      addValue(this.batch, item);
      this.count++;
      return isFull(this.batch, this.capacity);
    } finally {
      leave();
    }
  }

  private openBatch(): void {
    const { job } = this;
    const batch = createBatch(this.capacity, this.count);
    lockJob(job);
    if (this.batch !== 0) words[job + Job.InputBytes] += words[this.batch + Batch.Bytes];
    append(job + Job.Inputs, batch);
    unlockJob(job);
    this.batch = batch;
  }

  /** Lets workers claim all the items so far. `most` is how many may be unclaimed. */
  publish(most: number): Demand {
    const { job } = this;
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
