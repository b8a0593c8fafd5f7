// The monitor: Go's sysmon, on the main thread's timer. While goroutines or Ms are waiting, it lends spare Ms
// where those would help, and has held Ms give up their Ps in turn.

import { cached } from "../../runtime/cached";
import { hasQueuedWork, Machine } from "../../runtime/host/pool";
import { membersOf } from "../../runtime/host/workers";
import { Limit } from "../../runtime/memory/map";
import { threadsThatFit } from "../../runtime/memory/reserve";
import { Life, lifeOf, procOf, threadOfProc } from "../../runtime/memory/roster";
import { HOLD_MS, isHolder } from "../../runtime/sched/function-habits";
import { labelOf } from "../../runtime/sched/goroutine";
import { schedHooks } from "../../runtime/sched/hooks";
import { lendSpares, wakeOne } from "../../runtime/sched/idle";
import {
  hasMoreMachinesThanProcs,
  lentCount,
  machineCount,
  machineLimit,
  mostMachines,
  procCount,
  reservedCount,
  setMostMachines,
  wantThread,
} from "../../runtime/sched/procs";
import { allQueues, findIn } from "../../runtime/sched/queues";
import { isReserved, mayPoll } from "../../runtime/sched/reserved";
import { ageOfTurn, machinesWaiting, Turn, takeTurnAway, turnOf } from "../../runtime/sched/turns";
import { setTimeout } from "../../runtime/thread/clock";
import { coreCount } from "../../runtime/thread/cores";
import { Counter, count } from "../../runtime/thread/counters";
import { ring, Signal } from "../../runtime/thread/inbox";
import { onSignal } from "../../runtime/thread/pump";
import { stamp } from "../../runtime/thread/stamps";
import { Held } from "./held";
import { canEverInterrupt, canInterrupt, endInterrupts, stopInterrupting } from "./interrupts";
import { MachineWatch } from "./machine-watch";
import { deservesSpare, isOnTime, isStraggling, noteArrivals, noteEmptyQueues } from "./patience";
import { Pulse, setPulse, summonMonitor } from "./pulse";

const TICK_MS = 5;
/**
 * Each tick takes a core from an M, so they are rarer while nothing is about to change.
 * Without it: tasks of 100 ms take 1.03x.
 */
const CALM_TICK_MS = 15;
/** While there can be no interrupts, since a debugger's port may close again. */
const DEBUGGER_TICK_MS = 1000;
/** For blocked goroutines and for distinct functions. A machine with more Ps gets one for each. */
const MOST_SPARES = 16;
/** An M that has not taken its interrupt by now is in native code, which like cgo runs without a P. */
const LONGEST_TURN_MS = 10;

let watched = new WeakMap<Machine, MachineWatch>();
let hasTicked = false;
let dumps = 0;

/** Enough Ms for one on each P that is not blocked, and one more if all of those are held. */
function machinesNeeded(all: readonly MachineWatch[]): number {
  // A thread that starts takes locks of the process's, on which others sleep; and it will soon be free.
  const isStarting = all.some(
    ({ thread }) => procOf(thread) < procCount() && lifeOf(thread) === Life.Booting,
  );
  const stateOf = (own: MachineWatch | undefined): Held =>
    own === undefined || own.isPreparing || isStarting ? Held.No : own.held;
  const computing = all.filter(
    (each) => stateOf(each) === Held.Computing && !isReserved(each.thread),
  );
  // This is asked even if some M is free, since that one starts no holder until it is told to.
  const isDeserved = computing.length >= procCount() && deservesSpare(computing);
  let [machines, unblocked, isAnyFree] = [0, 0, false];
  const [most, present] = [Math.max(procCount(), mostMachines()), procCount() + lentCount()];
  for (let proc = 0; machines < most && proc < machineLimit(); proc++) {
    if (unblocked >= procCount() && (isAnyFree || (machines >= present && !isDeserved))) break;
    if (isReserved(threadOfProc(proc))) continue;
    machines++;
    const state = stateOf(all.find(({ thread }) => thread === threadOfProc(proc)));
    if (state !== Held.Blocked) unblocked++;
    isAnyFree ||= state === Held.No;
  }
  return Math.max(machines, procCount());
}

/**
 * Each goroutine that polls needs a thread, and threads start slowly among those that spin already. So while they
 * go on spinning, as many again start at once. Without it: a hundred pollers take 6x.
 */
function sparesForPollers(spinning: number): number {
  const most = Math.min(spinning, (machineLimit() - procCount() - reservedCount()) >> 1);
  // As many Ms as there are Ps look for work already.
  let count = -procCount();
  const isEnough = (g: number): boolean => mayPoll(labelOf(g)) && ++count >= most;
  if (most > 0) allQueues().some((queue) => findIn(queue, isEnough, false));
  return Math.max(0, count);
}

/** Where there is a P for every core, the system shares the cores out among pollers, and at less cost. */
function needsNoTurn({ thread }: MachineWatch): boolean {
  return isReserved(thread) && procCount() >= coreCount();
}

function handOff(machine: MachineWatch): void {
  takeTurnAway(machine.thread);
  if (machine.isHandedOff) return;
  machine.isHandedOff = true;
  // If it comes back to go on computing, it will need a P again.
  machine.suspend();
  count(Counter.HandedOff);
  schedHooks.handedOff?.(machine.thread);
}

function rotate(held: readonly MachineWatch[]): void {
  let wanted = machinesWaiting();
  const hasStraggler = held.some(isStraggling);
  for (const machine of held.toSorted((a, b) => ageOfTurn(b.thread) - ageOfTurn(a.thread))) {
    const [turn, age] = [turnOf(machine.thread), ageOfTurn(machine.thread)];
    if (machine.held === Held.Blocked) handOff(machine);
    else if (turn === Turn.None) machine.suspend();
    else if (hasStraggler && isOnTime(machine)) continue;
    else if (turn !== Turn.Taken || Math.min(age, machine.heldFor) < HOLD_MS || wanted-- <= 0)
      continue;
    else if (machine.deafFor >= LONGEST_TURN_MS) handOff(machine);
    else machine.suspend();
  }
}

function isSettled({ label, mayBeBlocked }: MachineWatch): boolean {
  return !mayBeBlocked && label !== 0 && isHolder(label);
}

function isNeeded(): boolean {
  return hasQueuedWork() || machinesWaiting() > 0 || lentCount() > 0 || dumps > 0;
}

function tick(): void {
  if (!canInterrupt()) {
    // A pulse that is late lets the Ms that are suspended go on.
    if (!hasTicked) setPulse(Pulse.Off);
    setMostMachines(0);
    lendSpares(0);
    if (canEverInterrupt()) setTimeout(tickAfterDebugger, DEBUGGER_TICK_MS).unref();
    return;
  }
  hasTicked = true;
  setPulse(stamp());
  setMostMachines(
    Math.min(Limit.Procs, threadsThatFit(), procCount() + Math.max(MOST_SPARES, procCount())),
  );
  const all = membersOf(Machine).map((each) => cached(watched, each, () => new MachineWatch(each)));
  for (const machine of all) machine.look();
  const held = all.filter((machine) => machine.held !== Held.No);
  noteArrivals();
  for (const machine of held)
    if (machine.held === Held.Computing && isStraggling(machine)) machine.markStraggling();
  const spinning = held.filter((each) => isReserved(each.thread) && each.heldFor >= HOLD_MS);
  lendSpares(machinesNeeded(all) - procCount() + sparesForPollers(spinning.length));
  // Stragglers come in bursts, and a thread that boots among them holds short work up for 150 ms.
  if (lentCount() > 0 && machineCount() < mostMachines() && held.some(isStraggling))
    wantThread(threadOfProc(machineCount()));
  for (const machine of spinning.filter(needsNoTurn)) takeTurnAway(machine.thread);
  const rotating = held.filter(
    (machine) => !needsNoTurn(machine) || turnOf(machine.thread) !== Turn.None,
  );
  if (hasMoreMachinesThanProcs()) rotate(rotating);
  // An interrupt that came late may have taken a turn for an M that had gone idle. A step ends it.
  for (const { thread } of all)
    if (turnOf(thread) === Turn.Taken && ageOfTurn(thread) >= HOLD_MS) ring(thread);
  for (const machine of rotating)
    if (machine.isObscure && turnOf(machine.thread) === Turn.None) machine.suspend();
  if (hasQueuedWork() && held.some((machine) => machine.held === Held.Blocked)) wakeOne();
  if (isNeeded() || (rotating.length > 0 && hasMoreMachinesThanProcs()))
    setTimeout(
      tick,
      held.every(isSettled) && !hasMoreMachinesThanProcs() ? CALM_TICK_MS : TICK_MS,
    ).unref();
  else fallAsleep();
}

function tickAfterDebugger(): void {
  if (!canInterrupt()) {
    // By now no M is suspended.
    stopInterrupting();
    setPulse(Pulse.Off);
  }
  watched = new WeakMap();
  noteEmptyQueues();
  tick();
}

function fallAsleep(): void {
  stopInterrupting();
  watched = new WeakMap();
  setPulse(Pulse.Asleep);
  if (isNeeded()) summonMonitor();
}

/** Keeps the monitor, and so its inspector session, awake for as long as `work` takes. */
export async function withMonitor<T>(work: () => Promise<T>): Promise<T> {
  dumps++;
  summonMonitor();
  try {
    return await work();
  } finally {
    dumps--;
  }
}

export function startMonitor(): void {
  setPulse(Pulse.Asleep);
  process.on("exit", endInterrupts);
  onSignal(Signal.Monitor, () => {
    noteEmptyQueues();
    // Most waits are over sooner, and cost no more than this timer.
    setTimeout(tick, hasTicked ? 1 : TICK_MS).unref();
  });
}
