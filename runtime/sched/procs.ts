// The number of Ps, and asking for an M to serve one. Ms are started by the main thread, on demand.

import { ASSERTS, invariant } from "../invariants";
import { add, exchange, load, peekRacy, store } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { Limit, Region } from "../memory/map";
import { claimSlot, Life, lifeOf, MAIN, procsUsed, self, threadOfProc } from "../memory/roster";
import { ring, Signal, signal } from "../thread/inbox";
import { schedHooks } from "./hooks";
import { allQueues, queueLength } from "./queues";

const enum Procs {
  Count = Region.Procs,
  /** 1 if some P may have no M. It saves a spawn from looking. */
  MayLackThreads,
  /** How many Ms beyond the Ps' own the monitor has lent, to look for work. */
  Lent,
  /** How many Ms have threads. */
  Alive,
  /** How many Ms are kept for goroutines that poll, and how many Ms there can be in all. */
  Reserved,
  Most,
  /** How many Ms there may be with the spare ones, or 0 if none can be lent. */
  MostWithSpares,
  /** 1 if the main thread runs the goroutines. */
  IsInline,
}

/** Each thread takes some 10 MB. */
const MOST_POLLERS = 128;

/** It may lag while `resize` runs, which then publishes it through every M's bell. */
export function procCount(): number {
  return peekRacy(Procs.Count);
}

/** The Ms that look for work. It may lag as `procCount` does. */
export function machineCount(): number {
  const wanted = procCount() + peekRacy(Procs.Lent) + peekRacy(Procs.Reserved);
  return Math.min(wanted, Limit.Procs);
}

export function lentCount(): number {
  return peekRacy(Procs.Lent);
}

export function reservedCount(): number {
  return peekRacy(Procs.Reserved);
}

export function addReserved(change: 1 | -1): void {
  const before = add(Procs.Reserved, change);
  if (ASSERTS) invariant(before + change >= 0, "each reserved M is released once");
  noteVacancy();
}

/** The most Ms that there can be, where goroutines poll. */
export function machineLimit(): number {
  return Math.min(peekRacy(Procs.Most), procCount() + MOST_POLLERS);
}

export function setMachineLimit(count: number): void {
  store(Procs.Most, count);
}

/** A hint: any M can run any goroutine. */
export function mostMachines(): number {
  return peekRacy(Procs.MostWithSpares);
}

export function setMostMachines(count: number): void {
  store(Procs.MostWithSpares, count);
}

/** Returns the count before. */
export function setLentCount(count: number): number {
  const before = exchange(Procs.Lent, count);
  if (count > before) noteVacancy();
  return before;
}

/** For the main thread, as an M starts and exits. */
export function countMachine(change: 1 | -1): void {
  add(Procs.Alive, change);
}

/** An M that sees this late runs one slice too many without a turn. */
export function hasMoreMachinesThanProcs(): boolean {
  return peekRacy(Procs.Alive) > procCount();
}

/** Returns the count before. */
export function setProcCount(count: number): number {
  const before = exchange(Procs.Count, count);
  noteVacancy();
  return before;
}

export function noteVacancy(): void {
  store(Procs.MayLackThreads, 1);
}

/** Returns false if the P has an M already. Never under a lock. */
export function wantThread(thread: number): boolean {
  if (lifeOf(thread) !== Life.Vacant) return false;
  enter();
  const claimed = claimSlot(thread, Life.Wanted);
  if (claimed && self !== MAIN) signal(MAIN, Signal.StartThreads);
  leave();
  if (claimed && self === MAIN) schedHooks.startThreads?.();
  return claimed;
}

/** Whether the Ms that are starting will be enough for the goroutines that are queued. */
function areEnoughStarting(): boolean {
  let starting = 0;
  for (let proc = procsUsed() - 1; proc >= 0; proc--) {
    const life = lifeOf(threadOfProc(proc));
    if (life === Life.Wanted || life === Life.Booting) starting++;
  }
  return starting > 0 && starting >= allQueues().reduce((sum, each) => sum + queueLength(each), 0);
}

/** Before any other thread starts. */
export function setInline(): void {
  store(Procs.IsInline, 1);
}

export function mayLackThreads(): boolean {
  return load(Procs.MayLackThreads) !== 0;
}

export function wantAnotherThread(): void {
  if (!mayLackThreads() || areEnoughStarting()) return;
  if (load(Procs.IsInline) === 1) {
    ring(MAIN);
    return;
  }
  store(Procs.MayLackThreads, 0);
  // A stale count would undo the note that `setProcCount` has just made.
  const end = load(Procs.Count) + load(Procs.Lent) + load(Procs.Reserved);
  for (let proc = 0; proc < end && proc < Limit.Procs; proc++) {
    if (lifeOf(threadOfProc(proc)) !== Life.Vacant) continue;
    noteVacancy();
    if (wantThread(threadOfProc(proc))) return;
  }
}
