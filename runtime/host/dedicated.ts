// The main thread's side of dedicated goroutines. Each is one task of an elastic piscina pool, which
// starts a thread whenever none is free. piscina never ends a thread that has joined the heap: that
// is done here, outside a critical section.

import { MessageChannel, type MessagePort, SHARE_ENV, type Worker } from "node:worker_threads";
import type { Piscina } from "piscina";
import { addPort, portTo, removePort } from "../codec/out-of-band";
import { GortError } from "../errors";
import { enter, leave } from "../memory/critical";
import { Limit } from "../memory/map";
import { release, retain } from "../memory/refs";
import { limitsForThread } from "../memory/reserve";
import {
  allThreads,
  dismissUpTo,
  isDedicated,
  Life,
  lifeOf,
  nodeIdOf,
  threadName,
} from "../memory/roster";
import { endCancelled, isCancelled } from "../sched/cancelled";
import { failGoroutine } from "../sched/finish";
import { claimRunner, Flag, hasFlag, Phase, phaseOf, runnerOf } from "../sched/goroutine";
import { clearTimeout, setTimeout } from "../thread/clock";
import { ignore } from "../thread/promises";
import { kick } from "../thread/pump";
import { deathOf, entryPoint, prepareBoot, settings, startFailure } from "./boot";
import { Listens, listens, staysForGood } from "./process";
import { reap, stopThread, vacate } from "./reap";
import { enrol, membersOf, memberWithId } from "./workers";

export interface DedicatedTask {
  readonly g: number;
  /** With a thread's first task. It serves for good, since a timer may run between tasks. */
  readonly ports: MessagePort[];
}

interface Job extends DedicatedTask {
  /** Takes the job out of piscina's queue. */
  readonly controller: AbortController;
  member?: Member;
}

class Member {
  readonly id: number;
  idleTimer?: NodeJS.Timeout;
  /** Once set, it gets no other job. */
  stopping?: Promise<void>;

  constructor(readonly worker: Worker) {
    this.id = worker.threadId;
  }
}

/** A little below the number of slots, as a thread keeps its slot until it has exited. */
const MOST_DEDICATED = Limit.Dedicated - 12;
const IDLE_TIMEOUT_MS = 1000;

const jobs = new Set<Job>();
let pool: Piscina | undefined;
let jobKey: symbol;

/** Whether some job has no thread yet, and so is not seen by looking at the threads. */
export function isDedicatedStarting(): boolean {
  for (const job of jobs) if (runnerOf(job.g) === 0) return true;
  return false;
}

/** Undefined until the thread has had its first task, or a preload there has called gort. */
function threadOf({ id }: Member): number | undefined {
  return allThreads().find((each) => isDedicated(each) && nodeIdOf(each) === id);
}

function failUnstarted(job: Job, error: unknown): void {
  if (!claimRunner(job.g)) return;
  if (isCancelled(job.g)) endCancelled(job.g);
  else failGoroutine(job.g, error);
  if (job.member === undefined) job.controller.abort();
  kick();
}

function isBooting(member: Member): boolean {
  const thread = threadOf(member);
  return thread === undefined || lifeOf(thread) === Life.Booting;
}

function onExit(member: Member, cause: unknown): void {
  clearTimeout(member.idleTimer);
  removePort(member.id);
  if (isBooting(member)) onStartFailure(member, cause);
  const thread = threadOf(member);
  if (thread === undefined) return;
  reap(thread, deathOf(threadName(thread), cause));
  vacate(thread);
}

/**
 * piscina would leave the job that the thread was meant for in its queue, and with more jobs there than
 * threads for them, it starts threads up to its limit.
 */
function onStartFailure(member: Member, cause: unknown): void {
  if (member.stopping !== undefined) return;
  member.stopping = Promise.resolve();
  for (const job of jobs) {
    if (job.member === undefined || job.member === member) failUnstarted(job, startFailure(cause));
  }
}

function memberFor(worker: Worker): Member {
  const known = memberWithId(worker.threadId);
  if (known !== undefined) return known as Member;
  const member = new Member(worker);
  enrol(member, (cause) => onExit(member, cause));
  worker.on("error", (error) => {
    if (isBooting(member)) onStartFailure(member, error);
  });
  return member;
}

function stop(member: Member, error: unknown, exited: Promise<unknown>[] = []): Promise<void> {
  member.stopping ??= stopThread(member.worker, threadOf(member), error, exited);
  return member.stopping;
}

function retireWhenIdle(member: Member): void {
  clearTimeout(member.idleTimer);
  member.idleTimer = setTimeout(() => {
    const thread = threadOf(member);
    // Such a listener is for the end of the program, so its thread stays until then.
    if (
      thread !== undefined &&
      listens(thread, Listens.ExitForGoroutine | Listens.BeforeExit | Listens.Timers)
    )
      return;
    if (thread !== undefined && staysForGood(thread)) return;
    // It may still be booting, for a job that would get no other thread.
    if ([...jobs].some((job) => job.member === undefined)) retireWhenIdle(member);
    else stop(member, deathOf("dedicated", new Error("it had been idle")));
  }, IDLE_TIMEOUT_MS).unref();
}

/** piscina's own record of a thread, which it keeps under a private symbol. */
interface Inner {
  readonly worker: Worker;
  unref(): void;
}

function innerOf(candidate: object): Inner {
  const parts = Object.getOwnPropertySymbols(candidate).map((key) => Reflect.get(candidate, key));
  return parts.find((part) => part?.worker !== undefined);
}

function assign<T extends { readonly currentUsage: number }>(task: object, all: T[]): T | null {
  const free = all.find(
    (each) => each.currentUsage === 0 && memberFor(innerOf(each).worker).stopping === undefined,
  );
  if (free === undefined) return null;
  const member = memberFor(innerOf(free).worker);
  const job: Job = Reflect.get(task, jobKey);
  job.member = member;
  if (portTo(member.id) === undefined) {
    const { port1, port2 } = new MessageChannel();
    addPort(port1, member.id);
    job.ports.push(port2);
  }
  clearTimeout(member.idleTimer);
  // piscina keeps the process alive while a task is under way. A goroutine that is parked for ever
  // must not, and gort's own accounting covers every other case.
  queueMicrotask(() => innerOf(free).unref());
  return free;
}

function createPool(): Piscina {
  const { Piscina } = require("piscina") as typeof import("piscina");
  jobKey = Piscina.queueOptionsSymbol;
  return new Piscina({
    filename: entryPoint("dedicated.cjs"),
    workerData: prepareBoot(),
    env: SHARE_ENV,
    trackUnmanagedFds: false,
    resourceLimits: limitsForThread(settings.resourceLimits),
    minThreads: 0,
    maxThreads: Limit.Dedicated,
    idleTimeout: Number.POSITIVE_INFINITY,
    atomics: "disabled",
    recordTiming: false,
    loadBalancer: assign,
  }).on("error", ignore);
}

function tooMany(): GortError {
  return new GortError(
    "ERR_THREAD_START",
    `There are ${MOST_DEDICATED} dedicated goroutines already, which is the limit. Bound them ` +
      "with a Semaphore, or use ordinary goroutines for work that does not block.",
  );
}

export async function startDedicated(g: number): Promise<void> {
  const ports: MessagePort[] = [];
  const job: Job = { g, controller: new AbortController(), ports };
  retain(g);
  jobs.add(job);
  try {
    if (isCancelled(g)) return failUnstarted(job, undefined);
    if (jobs.size > MOST_DEDICATED) throw tooMany();
    pool ??= createPool();
    const task = { g, ports, [jobKey]: job } satisfies DedicatedTask;
    const ended = pool.run(task, { transferList: ports as never, signal: job.controller.signal });
    // A thread that this has started may be one whose job another will take.
    for (const worker of pool.threads)
      if (!memberWithId(worker.threadId)) retireWhenIdle(memberFor(worker));
    await ended;
    retireWhenIdle(job.member as Member);
  } catch (error) {
    // If it had started, its thread's exit deals with it.
    failUnstarted(job, startFailure(error));
  } finally {
    jobs.delete(job);
    enter();
    release(g);
    leave();
    kick();
  }
}

export function stopAborted(): void {
  for (const job of jobs) {
    const { g, member } = job;
    if (isCancelled(g)) failUnstarted(job, undefined);
    // Only an abortable goroutine's phase may be read while it runs.
    if (member === undefined || !hasFlag(g, Flag.Abortable)) continue;
    if (phaseOf(g) === Phase.Stopping) stop(member, undefined);
  }
}

/** `exited` gets promises for the threads' exits. */
export async function stopAllDedicated(error: unknown, exited: Promise<unknown>[]): Promise<void> {
  for (const job of jobs) failUnstarted(job, error);
  dismissUpTo(Math.max(0, ...membersOf(Member).map((member) => member.id)));
  await Promise.all(membersOf(Member).map((member) => stop(member, error, exited)));
}
