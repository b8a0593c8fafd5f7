// A worker is one thread's share of a job. It is a goroutine, or the job's caller itself.

import { noteConstants, watchOriginals } from "../../runtime/closures/constants/changes";
import type { Watch } from "../../runtime/codec/guards";
import { addValue, createBatch } from "../../runtime/jobs/batches";
import { cutJob, endSource } from "../../runtime/jobs/ending";
import { handIn } from "../../runtime/jobs/outputs";
import { isBackedUp, needNotWait } from "../../runtime/jobs/parts";
import {
  awaitJob,
  has,
  isClaimed,
  isOver,
  Job,
  JobFlag,
  type JobHandle,
  locked,
  unclaimed,
  wakeQueue,
} from "../../runtime/jobs/record";
import { words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { refOf } from "../../runtime/memory/handles";
import { release } from "../../runtime/memory/refs";
import { NotLoaded } from "../../runtime/modules/load";
import { schedHooks } from "../../runtime/sched/hooks";
import { spawn } from "../../runtime/sched/spawn";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import { programNow } from "../../runtime/thread/alarm";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
import { ownSimulation } from "../../runtime/thread/simulation";
import { expectWork } from "../../runtime/thread/spin";
import { Edge, waitHooks } from "../../runtime/wait/hooks";
import type { RecvChan } from "../chan";
import { type Context, SharedContext } from "../context";
import { createFileLane } from "../files/file-lane";
import { type Crew, Lane, PART_MS } from "./lane";
import { takeFrom } from "./outlet";
import { endStage, failStage, type Stage } from "./stage";
import { type Extras, type Plan, readPlan, Verb } from "./steps";

const NO_EXTRAS: Extras = {};
/** A wait of a millisecond that takes this long shows that the thread was computing. */
const BUSY_MS = 3;
const MOST_DEFERRALS = 100;

/** @internal How many of the goroutines that this thread awaits are workers. */
export const workers = { awaited: 0 };

function hasNothingLeft(job: number): boolean {
  return isClaimed(job) && words[job + Job.LongParts] === 0;
}

function addHolder(job: number, change: 1 | -1): void {
  locked(job, () => {
    words[job + Job.Holders] += change;
    if (isOver(job)) wakeQueue(job, Job.Reader);
  });
}

class Worker implements Crew {
  readonly extras: Extras;
  readonly texts = { index: -1, all: [] };
  turnedAt = programNow();
  /** The lanes that are running, and how many more may start. */
  private readonly lanes: Promise<void>[] = [];
  private lanesLeft: number;
  private readonly readsFiles: boolean;
  private isHolder = false;
  private mayClaim = true;
  /** When it last asked whether it may go on. A slow part turns the event loop without that. */
  private askedAt = this.turnedAt;

  constructor(
    readonly handle: JobHandle,
    readonly job: number,
    readonly plan: Plan,
    number: number,
    private readonly watches: Watch[],
    private readonly mayGoOn: (() => boolean) | undefined,
  ) {
    const [concurrency, threads] = [Math.abs(plan.concurrency), words[job + Job.MostWorkers]];
    this.extras = plan.extras ?? NO_EXTRAS;
    this.readsFiles = plan.extras !== undefined && locked(job, () => has(job, JobFlag.File));
    this.lanesLeft = Math.ceil((concurrency - number) / threads) - 1;
  }

  async run(): Promise<void> {
    const { job, plan, watches } = this;
    const hasTotal = plan.steps.at(-1)?.verb === Verb.Add;
    this.isHolder = hasTotal || watches.length > 0 || this.extras.input !== undefined;
    if (this.isHolder) addHolder(job, 1);
    await this.runLane(false);
    for (const lane of this.lanes) await lane;
    this.checkUnchanged();
    if (this.isHolder) addHolder(job, -1);
  }

  checkUnchanged(): void {
    for (const watch of this.watches) watch(undefined);
  }

  onAwait(): void {
    if (this.lanesLeft <= 0) return;
    this.lanesLeft--;
    // In a microtask, as each lane may start the next.
    const lane = Promise.resolve().then(() => this.runLane(true));
    this.lanes.push(lane.catch((error: unknown) => cutJob(this.job, 0, { error })));
  }

  private async runLane(isExtra: boolean): Promise<void> {
    const { handle, job } = this;
    const { input, context } = this.extras;
    const lane = this.readsFiles ? createFileLane(this, this.extras.files) : new Lane(this);
    while (this.mayClaim) {
      if (isExtra && this.isNearEnd()) await this.deferWhileBusy();
      const claiming = input && context ? this.receive(lane, input, context) : lane.claim();
      if (claiming instanceof Promise ? await claiming : claiming) {
        const working = lane.work();
        if (working !== undefined) await working;
        if (programNow() - this.askedAt < PART_MS && ownSimulation() === undefined) continue;
        await nextTurn();
        this.askedAt = this.turnedAt = programNow();
        this.mayClaim = this.mayGoOn?.() ?? true;
      } else if (input !== undefined || locked(job, isClaimed)) break;
      else await awaitJob(handle, Job.Idle, needNotWait);
    }
    if (lane.total.length > 0) this.handInTotal(lane.total[0]);
  }

  private isNearEnd(): boolean {
    const { concurrency } = this.plan;
    const isFew = (job: number): boolean =>
      has(job, JobFlag.Ended) && unclaimed(job) > 0 && unclaimed(job) < -2 * concurrency;
    return ownSimulation() === undefined && locked(this.job, isFew);
  }

  /**
   * An async step may only read a file and then compute. A thread that took several of the last items for its lanes
   * would compute them one after another while other threads had none.
   */
  private async deferWhileBusy(): Promise<void> {
    for (let tries = 0; tries < MOST_DEFERRALS && this.isNearEnd(); tries++) {
      const began = programNow();
      // With a timer, the main thread would seem to have something else to attend to.
      while (programNow() - began < 1) await nextTurn();
      if (programNow() - began < BUSY_MS) return;
    }
  }

  /** Takes an item from the channel, and claims its place. In an ordered job, one lane at a time does both. */
  private receive(
    lane: Lane,
    input: RecvChan<unknown>,
    context: Context,
  ): boolean | Promise<boolean> {
    const { turn } = this.extras;
    const isPrompt = !turn && !SharedContext.ending(context) && !isOverBudget();
    try {
      const got = isPrompt ? takeFrom(input) : undefined;
      if (got === undefined || got instanceof Promise) return this.awaitItem(lane, context, got);
      return this.accept(lane, got.ok ? [got.value] : undefined);
    } catch (error) {
      endSource(this.job, { error });
      return false;
    }
  }

  private async awaitItem(
    lane: Lane,
    { signal }: Context,
    taken?: ReturnType<typeof takeFrom>,
  ): Promise<boolean> {
    const { handle, job } = this;
    const { input, turn } = this.extras;
    const isOpen = (): boolean => !isBackedUp(job, 1) || isClaimed(job);
    if (turn && !turn.tryAcquire()) await turn.acquire(1, { signal });
    try {
      while (turn && !locked(job, isOpen)) await awaitJob(handle, Job.Idle, isOpen, signal);
      if (taken === undefined && locked(job, isClaimed)) return false;
      const got = await (taken ?? input?.recvOk({ signal }));
      return this.accept(lane, got?.ok ? [got.value] : undefined);
    } catch (error) {
      endSource(job, { error });
      return false;
    } finally {
      turn?.release();
    }
  }

  /** Nobody knows how many items a channel will have, so each of the first few starts one more worker. */
  private accept(lane: Lane, item: unknown[] | undefined): boolean {
    if (item === undefined) endSource(this.job);
    else if (this.mayStartMore) this.mayStartMore = addWorker(this.handle, this.extras as Stage);
    return item !== undefined && lane.claim(item);
  }

  private mayStartMore = true;

  private handInTotal(total: unknown): void {
    waitHooks.released?.(this.job, Edge.Results);
    enter();
    try {
      const batch = createBatch(1, 0);
      try {
        addValue(batch, total);
      } catch (error) {
        release(batch);
        throw error;
      }
      handIn(this.job, 0, batch);
    } finally {
      leave();
    }
  }
}

/**
 * @internal Works on a job until nothing is left for it, or `mayGoOn` says no. It never rejects, since an error goes to
 * the job's reader. It gives whether it has read the plan.
 */
export async function work(
  handle: JobHandle,
  number: number,
  mayGoOn?: () => boolean,
): Promise<boolean> {
  const job = refOf(handle).at;
  try {
    // A worker that comes too late loads no module.
    while (!locked(job, hasNothingLeft)) {
      const watches: Watch[] = [];
      let plan: Plan | undefined;
      try {
        plan = readPlan(job, watches);
      } catch (error) {
        if (!(error instanceof NotLoaded)) throw error;
        schedHooks.loading?.(error.loaded);
        await error.loaded;
        continue;
      }
      if (plan === undefined) break;
      schedHooks.read?.();
      noteConstants();
      if (mayGoOn !== undefined) watches.push(...watchOriginals());
      await new Worker(handle, job, plan, number, watches, mayGoOn).run();
      return true;
    }
  } catch (error) {
    cutJob(refOf(handle).at, 0, { error });
  }
  return false;
}

/** @internal Every thread has these functions, so they are never copied. */
export const jobGoroutines = {
  parallelWorker(handle: JobHandle, number: number): Promise<boolean> {
    expectWork();
    return work(handle, number);
  },

  /** The first worker of a `fanOut` is its reader too, so that the stage does not depend on its caller. */
  async fanOutWorker(handle: JobHandle, number: number, stage?: Stage): Promise<boolean> {
    const ending = stage && endStage(handle, stage);
    const hasRead = await work(handle, number);
    await ending;
    return hasRead;
  },
};

/** @internal Takes the number of the job's next worker. Gives -1 if it has all that it may. */
export function nextWorker(job: number): number {
  return locked(job, () =>
    words[job + Job.Workers] < words[job + Job.MostWorkers] ? words[job + Job.Workers]++ : -1,
  );
}

/** @internal Starts a goroutine for that worker. Gives whether it has read the plan, once it has ended. */
export function startWorker(
  handle: JobHandle,
  number: number,
  stage?: Stage,
  helpsMain = false,
): Promise<unknown> {
  const { parallelWorker, fanOutWorker } = jobGoroutines as Record<string, AnyFunction>;
  const ended = stage
    ? spawn(fanOutWorker, [handle, number, number === 0 ? stage : undefined], {
        isOfJob: true,
        stage: refOf(handle).at,
      })
    : spawn(parallelWorker, [handle, number], { isOfJob: true, helpsMain });
  workers.awaited++;
  ownSimulation()?.afterSpawn();
  return ended.then(
    (hasRead) => {
      workers.awaited--;
      return hasRead;
    },
    (error: unknown) => {
      workers.awaited--;
      cutJob(refOf(handle).at, 0, { error });
      if (stage && number === 0) failStage(stage, error);
    },
  );
}

function addWorker(handle: JobHandle, stage: Stage): boolean {
  const number = nextWorker(refOf(handle).at);
  if (number >= 0) startWorker(handle, number, stage);
  return number >= 0;
}
