// The main thread's side of dedicated goroutines. Each is one task of an elastic piscina pool, which
// starts a thread whenever none is free and drops those that have been idle for a while.

import { MessageChannel, type MessagePort, SHARE_ENV, type Worker } from "node:worker_threads";
import type { Piscina } from "piscina";
import { addPort, removePort } from "../codec/parcels";
import { GortError } from "../errors";
import { enter, leave } from "../memory/gate";
import { Limit } from "../memory/map";
import { release, retain } from "../memory/refs";
import { allThreads, isDedicated, Life, lifeOf, nodeIdOf, threadName } from "../memory/thread";
import { deathOf, entryPoint, prepareBoot, settings, startFailure } from "./boot";
import { failGoroutine } from "./finish";
import { claimRunner, Phase, phaseOf, runnerOf } from "./goroutine";
import { kick } from "./pump";
import { freezeThread, reap, vacate } from "./reap";

export interface DedicatedTask {
  readonly g: number;
  readonly port: MessagePort;
}

interface Job {
  readonly g: number;
  /** Aborting makes piscina terminate the job's thread. */
  readonly controller: AbortController;
  stopping: boolean;
}

/** A little below the number of slots, as a thread keeps its slot until it has exited. */
export const MOST_DEDICATED: number = Limit.Dedicated - 12;
const IDLE_TIMEOUT_MS = 1000;

const jobs = new Set<Job>();
const watched = new WeakSet<Worker>();
let pool: Piscina | undefined;

/** Whether some job has no thread yet, and so is not seen by looking at the threads. */
export function isDedicatedStarting(): boolean {
  for (const job of jobs) if (runnerOf(job.g) === 0) return true;
  return false;
}

function watch(worker: Worker): void {
  if (watched.has(worker)) return;
  watched.add(worker);
  const { threadId } = worker;
  let failure: unknown;
  worker.on("error", (error) => {
    failure = error;
  });
  worker.on("exit", (code) => {
    const thread = allThreads().find(
      (each) => isDedicated(each) && lifeOf(each) !== Life.Vacant && nodeIdOf(each) === threadId,
    );
    if (thread === undefined) return;
    reap(thread, deathOf(threadName(thread), failure ?? new Error(`it exited with code ${code}`)));
    vacate(thread);
  });
}

/**
 * piscina keeps the process alive while a task is under way. A dedicated goroutine that is parked for
 * ever must not, and gort's own accounting covers every other case.
 */
function letProcessExit(member: object): void {
  for (const key of Object.getOwnPropertySymbols(member)) {
    const inner = Reflect.get(member, key) as { unref?(): void; worker?: Worker } | undefined;
    if (inner?.worker !== undefined) watch(inner.worker);
    queueMicrotask(() => inner?.unref?.());
  }
}

function failUnstarted(job: Job, error: unknown): void {
  if (!claimRunner(job.g)) return;
  failGoroutine(job.g, error);
  job.controller.abort();
  kick();
}

function createPool(): Piscina {
  const { Piscina } = require("piscina") as typeof import("piscina");
  const created = new Piscina({
    filename: entryPoint("dedicated.cjs"),
    workerData: prepareBoot(),
    env: SHARE_ENV,
    resourceLimits: settings.resourceLimits,
    minThreads: 0,
    maxThreads: Limit.Dedicated,
    idleTimeout: IDLE_TIMEOUT_MS,
    atomics: "disabled",
    recordTiming: false,
    loadBalancer(_, members) {
      const free = members.find((member) => member.currentUsage === 0) ?? null;
      if (free !== null) letProcessExit(free);
      return free;
    },
  });
  created.on("error", (error) => {
    for (const job of jobs) failUnstarted(job, startFailure(error));
  });
  return created;
}

function tooMany(): GortError {
  return new GortError(
    "ERR_THREAD_START",
    `There are ${MOST_DEDICATED} dedicated goroutines already, which is the limit. Bound them ` +
      "with a Semaphore, or use ordinary goroutines for work that does not block.",
  );
}

export async function startDedicated(g: number): Promise<void> {
  const job = { g, controller: new AbortController(), stopping: false };
  const { port1, port2 } = new MessageChannel();
  retain(g);
  jobs.add(job);
  try {
    if (jobs.size > MOST_DEDICATED) throw tooMany();
    pool ??= createPool();
    addPort(port1);
    const task: DedicatedTask = { g, port: port2 };
    await pool.run(task, { transferList: [port2] as never, signal: job.controller.signal });
  } catch (error) {
    // If it had started, its thread's exit deals with it.
    failUnstarted(job, startFailure(error));
  } finally {
    jobs.delete(job);
    removePort(port1);
    enter();
    release(g);
    leave();
    kick();
  }
}

/** While the job is in the set, piscina gives its thread no other. */
async function stop(job: Job, error: unknown): Promise<void> {
  failUnstarted(job, error);
  const thread = runnerOf(job.g);
  if (job.stopping || !isDedicated(thread)) return;
  job.stopping = true;
  const id = nodeIdOf(thread);
  const worker = pool?.threads.find(({ threadId }) => threadId === id);
  const isFrozen = await freezeThread(thread);
  if (isFrozen && nodeIdOf(thread) === id && lifeOf(thread) !== Life.Vacant) reap(thread, error);
  job.controller.abort();
  await worker?.terminate();
}

export function stopAborted(): void {
  for (const job of jobs) if (phaseOf(job.g) === Phase.Stopping) void stop(job, undefined);
}

/** `exited` gets promises for the threads' exits. */
export async function stopAllDedicated(error: unknown, exited: Promise<unknown>[]): Promise<void> {
  await Promise.all([...jobs].map((job) => stop(job, error)));
  if (pool !== undefined) exited.push(pool.destroy());
  pool = undefined;
}
