// The roster of threads. A thread is known by the address of its record. Slot 0 is the main
// thread, slots 1 to Limit.Procs are the Ms, and the rest are dedicated threads.

import { threadId } from "node:worker_threads";
import { add, compareExchange, load, store, words } from "./atomics";
import { Limit, Region, Section, Size } from "./map";

const enum Roster {
  LastSerial = Region.Roster,
  /** One past the highest M slot that was ever used, and the same for dedicated threads. */
  MsUsed,
  DedicatedUsed,
  /** No dedicated thread whose Node id is this or less may join. */
  Dismissed,
}

const enum Identity {
  Life = Section.Identity,
  /** Tells this thread from earlier ones in the same slot. */
  Serial,
  /** Node's `threadId`; 0 in a vacant slot. */
  NodeId,
}

export const enum Life {
  Vacant,
  /** Asked for; the main thread has yet to start it. */
  Wanted,
  Booting,
  Running,
  /** Cleaned up after, but its slot is not free until it has exited. */
  Dead,
}

export const MAIN: number = Region.Threads;
/** This thread; 0 until it has joined a heap. */
export let self = 0;
export let selfSerial = 0;

/** The M that owns P number `proc`. */
export function threadOfProc(proc: number): number {
  return MAIN + (proc + 1) * Size.Thread;
}

export function procOf(thread: number): number {
  return slotOf(thread) - 1;
}

export function slotOf(thread: number): number {
  return ((thread - MAIN) / Size.Thread) | 0;
}

export function isDedicated(thread: number): boolean {
  return thread >= threadOfProc(Limit.Procs);
}

export function threadName(thread: number): string {
  if (thread === MAIN) return "main";
  return isDedicated(thread) ? `dedicated ${procOf(thread) - Limit.Procs}` : `M${procOf(thread)}`;
}

export function lifeOf(thread: number): Life {
  return load(thread + Identity.Life);
}

export function setLife(thread: number, life: Life): void {
  store(thread + Identity.Life, life);
}

export function serialOf(thread: number): number {
  return words[thread + Identity.Serial];
}

export function nodeIdOf(thread: number): number {
  return load(thread + Identity.NodeId);
}

/** For the main thread: whether the thread that has this id of Node's has yet to be reaped. */
export function isAlive(nodeId: number): boolean {
  return allThreads().some((thread) => nodeIdOf(thread) === nodeId && lifeOf(thread) !== Life.Dead);
}

export function becomeThread(thread: number): void {
  self = thread;
  store(thread + Identity.NodeId, threadId);
  selfSerial = add(Roster.LastSerial, 1) + 1;
  store(thread + Identity.Serial, selfSerial);
}

function raise(at: number, least: number): void {
  for (let seen = load(at); seen < least; seen = load(at)) compareExchange(at, seen, least);
}

/** Moves an M's vacant slot to `life`. Returns false if it was taken. */
export function claimSlot(thread: number, life: Life): boolean {
  raise(Roster.MsUsed, procOf(thread) + 1);
  return compareExchange(thread + Identity.Life, Life.Vacant, life) === Life.Vacant;
}

/**
 * Returns 0 if every slot is taken. The claim is the thread's id, so that its slot is found at whatever
 * moment it is terminated.
 */
export function claimDedicatedSlot(): number {
  for (let index = 0; index < Limit.Dedicated; index++) {
    const thread = threadOfProc(Limit.Procs + index);
    raise(Roster.DedicatedUsed, index + 1);
    if (compareExchange(thread + Identity.NodeId, 0, threadId) !== 0) continue;
    setLife(thread, Life.Booting);
    return thread;
  }
  return 0;
}

export function vacateSlot(thread: number): void {
  setLife(thread, Life.Vacant);
  // Last, as a dedicated thread may claim the slot at once. An M is started only by this thread.
  store(thread + Identity.NodeId, 0);
}

/**
 * For the main thread, before it looks for the slots of threads that it will terminate. Either it finds
 * a thread's slot and stops it outside a critical section, or the thread finds itself dismissed and touches no more.
 */
export function dismissUpTo(nodeId: number): void {
  raise(Roster.Dismissed, nodeId);
}

/** For a dedicated thread, after it has claimed a slot. */
export function isDismissed(): boolean {
  return threadId <= load(Roster.Dismissed);
}

/** No P from this number up has ever had an M. */
export function procsUsed(): number {
  return load(Roster.MsUsed);
}

/** Every slot that was ever used, the main thread first. */
export function allThreads(): number[] {
  const threads = [MAIN];
  for (let proc = 0, end = procsUsed(); proc < end; proc++) threads.push(threadOfProc(proc));
  for (let index = 0, end = load(Roster.DedicatedUsed); index < end; index++) {
    threads.push(threadOfProc(Limit.Procs + index));
  }
  return threads;
}
