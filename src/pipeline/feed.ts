// Feeds a job from a source that only its caller can read. Each item is copied as it is taken from the source.

import { EventEmitter } from "node:events";
import { MOST_CELLS } from "../../runtime/jobs/batches";
import { Demand, Inputs } from "../../runtime/jobs/inputs";
import { mayFeed } from "../../runtime/jobs/parts";
import { awaitJob, Job, type JobHandle } from "../../runtime/jobs/record";
import { refOf } from "../../runtime/memory/handles";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { nextTick } from "../../runtime/thread/clock";
import { Edge, waitHooks } from "../../runtime/wait/hooks";
import { Lead } from "./outlet";
import { forEachItem, isAsyncSource, type Source, sizeOf, withPlace } from "./source";

/** @internal Thrown into the source when the job wants no more of it. */
export const UNWANTED: unique symbol = Symbol("unwanted");

/** @internal */
export interface FeedOptions {
  /** The number of items that may be unclaimed, and how many more while they flow quickly. */
  readonly slack: number;
  readonly ahead: number;
  /** Whether the program gets nothing until the whole job has ended. */
  readonly isBulk: boolean;
  readonly signal: AbortSignal | undefined;
  /** This many items have been fed. `isPausing` says that no more will be until workers have taken some. */
  onFed(count: number, isPausing: boolean): void;
  /** For an error that comes while the source is waiting. */
  onFailure(error: unknown): void;
}

/** Whether asking for the next item can run no code of the program's that the earlier ones would wait for. */
function hasItemsReady(source: Source<unknown>): boolean {
  if (!(source instanceof EventEmitter)) return sizeOf(source) !== undefined;
  // A Readable does not count: each read may call its `_read`, which may be slow or block.
  const { Interface } = require("node:readline") as typeof import("node:readline");
  return Reflect.get(source, Symbol.asyncIterator) === Interface.prototype[Symbol.asyncIterator];
}

/** @internal */
export class Feed {
  private readonly inputs: Inputs;
  private readonly lead: Lead;
  /** Whether the items exist already, so that only their bytes bound how many are copied ahead. */
  private readonly isWhole: boolean;
  /** Waking a worker costs more than a quick item does, so items that are ready together are published together. */
  private readonly mayGroup: boolean;
  private published = 0;
  private isFlushDue: boolean;

  constructor(
    private readonly handle: JobHandle,
    private readonly source: Source<unknown>,
    private readonly options: FeedOptions,
  ) {
    const size = sizeOf(source);
    this.inputs = new Inputs(
      refOf(handle).at,
      Math.max(1, Math.min(size ?? MOST_CELLS, MOST_CELLS)),
    );
    this.lead = new Lead(options.ahead);
    this.isWhole = options.isBulk && size !== undefined;
    this.mayGroup = hasItemsReady(source) || (options.isBulk && isAsyncSource(source));
    this.isFlushDue = !isAsyncSource(source);
  }

  /** Rejects with the source's error, or with UNWANTED. The items before that have been published. */
  async run(): Promise<void> {
    try {
      await forEachItem(this.source, this.options.signal, (item) => this.put(item));
    } finally {
      this.publish();
    }
  }

  private put(item: unknown): Promise<unknown> | undefined {
    const { inputs, lead } = this;
    let isFull: boolean;
    try {
      isFull = inputs.add(item);
    } catch (error) {
      throw withPlace(error, { index: inputs.count });
    }
    lead.count();
    const group = this.isWhole ? MOST_CELLS : this.mayGroup ? lead.items >> 3 : 0;
    const mustYield = isOverBudget();
    if (!isFull && !mustYield && inputs.count - this.published < group) return this.flushSoon();
    const demand = this.publish();
    if (demand === Demand.None) throw UNWANTED;
    if (demand === Demand.More && !mustYield) return undefined;
    lead.measure();
    if (demand === Demand.More) return nextTurn();
    this.options.onFed(inputs.count, true);
    return awaitJob(this.handle, Job.Feeder, mayFeed, this.options.signal) ?? nextTurn();
  }

  /** A tick that is queued from a microtask runs when there are none left, and so when no item is ready. */
  private flushSoon(): undefined {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    nextTick(() => {
      this.isFlushDue = false;
      try {
        if (this.published < this.inputs.count) this.publish();
      } catch (error) {
        this.options.onFailure(error);
      }
    });
  }

  private publish(): Demand {
    const { inputs, options } = this;
    this.published = inputs.count;
    waitHooks.released?.(refOf(this.handle).at, Edge.Items);
    const demand = inputs.publish(this.isWhole ? 2 ** 30 : options.slack + this.lead.items);
    options.onFed(inputs.count, false);
    return demand;
  }
}
