// The monitor: Go's sysmon, on the main thread's timer. While goroutines or Ms are waiting, it lends spare Ms
// where those would help, and has held Ms give up their Ps in turn.

import { Limit } from "../memory/map";
import { threadsThatFit } from "../memory/reserve";
import { threadOfProc } from "../memory/roster";
import { Habit, HOLD_MS, habitOf, hasHeld, isHolder, setHabit } from "../sched/functions";
import { labelOf } from "../sched/goroutine";
import { Held, isPolling } from "../sched/holding";
import { lendSpares, wakeOne } from "../sched/idle";
import { hasMoreMachinesThanProcs, machineCount, procCount } from "../sched/procs";
import { allQueues, findIn } from "../sched/queues";
import {
  mostMachines,
  Pulse,
  setMostMachines,
  setPulse,
  stamp,
  summonMonitor,
} from "../sched/supervision";
import { ageOfTurn, machinesWaiting, Turn, takeTurnAway, turnOf } from "../sched/turns";
import { setTimeout } from "../thread/clock";
import { Counter, count } from "../thread/counters";
import { ring, Signal } from "../thread/inbox";
import { observer } from "../thread/observer";
import { onSignal } from "../thread/pump";
import { canInterrupt, endInterrupts, stopInterrupting } from "./interrupts";
import { hasQueuedWork, Machine } from "./pool";
import { Watched } from "./watched";
import { membersOf } from "./workers";

const TICK_MS = 5;
/** Each tick takes a core from an M, so they are rarer while nothing is about to change. */
const CALM_TICK_MS = 15;
/** While there can be no interrupts, since a debugger's port may close again. */
const DEBUGGER_TICK_MS = 1000;
/** For blocked goroutines and for distinct functions. A machine with more Ps gets one for each. */
const MOST_SPARES = 16;
/** How long every M is held before a spare one is lent, for work that may well be long. */
const DOUBTFUL_MS = 100;
/** The same for more of the work that holds them. It gains nothing, unless the holders are waiting for it. */
const LAST_RESORT_MS = 2000;
/** An M that has not taken its interrupt by now is in native code, which like cgo runs without a P. */
const LONGEST_TURN_MS = 10;

let watched = new WeakMap<Machine, Watched>();
/** When the queues were last seen to be empty. */
let waitingSince = 0;
let hasTicked = false;
let dumps = 0;

/** How long every M must have been held before a goroutine of this function is worth a spare one. */
function patienceFor(label: number, held: readonly Watched[]): number {
  if (!isHolder(label)) return hasHeld(label) ? DOUBTFUL_MS : HOLD_MS;
  if (held.every(({ thread }) => isPolling(thread))) return DOUBTFUL_MS;
  const isFull = held.length >= 2 * procCount();
  if (!held.some((each) => each.label === label)) return isFull ? LAST_RESORT_MS : DOUBTFUL_MS;
  if (isFull || habitOf(label) === Habit.HoldsAndEnds) return Number.POSITIVE_INFINITY;
  // A batch comes all at once.
  const isNewcomer = held.every(({ since }) => ((waitingSince - since) | 0) >= HOLD_MS);
  return isNewcomer ? HOLD_MS : LAST_RESORT_MS;
}

function deservesSpare(held: readonly Watched[]): boolean {
  const heldFor = Math.min(...held.map((each) => each.heldFor));
  if (heldFor < HOLD_MS) return false;
  let [label, isDeserving] = [0, false];
  const deserves = (g: number): boolean => {
    if (labelOf(g) === label) return false;
    label = labelOf(g);
    isDeserving = patienceFor(label, held) <= heldFor;
    return isDeserving;
  };
  allQueues().some((queue) => findIn(queue, deserves, false));
  // A spare M starts no holder, so this one gets a fresh start.
  if (isDeserving && isHolder(label)) {
    setHabit(label, Habit.Unknown);
    wakeOne();
  }
  return isDeserving;
}

/** Enough Ms for one on each P that is not blocked, and one more if all of those are held. */
function machinesNeeded(all: readonly Watched[]): number {
  const stateOf = (own: Watched | undefined): Held =>
    own === undefined || own.isPreparing ? Held.No : own.held;
  const computing = all.filter((each) => stateOf(each) === Held.Computing);
  // This is asked even if some M is free, since that one starts no holder until it is told to.
  const isDeserved = computing.length >= procCount() && deservesSpare(computing);
  let [machines, unblocked, isAnyFree] = [0, 0, false];
  for (; machines < Math.max(procCount(), mostMachines()); machines++) {
    if (unblocked >= procCount() && (isAnyFree || (machines >= machineCount() && !isDeserved)))
      break;
    const state = stateOf(all.find(({ thread }) => thread === threadOfProc(machines)));
    if (state !== Held.Blocked) unblocked++;
    isAnyFree ||= state === Held.No;
  }
  return machines;
}

function handOff(machine: Watched): void {
  takeTurnAway(machine.thread);
  if (machine.isHandedOff) return;
  machine.isHandedOff = true;
  // If it comes back to go on computing, it will need a P again.
  machine.suspend();
  count(Counter.HandedOff);
  observer?.handedOff(machine.thread);
}

function rotate(held: readonly Watched[]): void {
  let wanted = machinesWaiting();
  for (const machine of held.toSorted((a, b) => ageOfTurn(b.thread) - ageOfTurn(a.thread))) {
    const [turn, age] = [turnOf(machine.thread), ageOfTurn(machine.thread)];
    if (machine.held === Held.Blocked) handOff(machine);
    else if (turn === Turn.None) machine.suspend();
    else if (turn !== Turn.Taken || Math.min(age, machine.heldFor) < HOLD_MS || wanted-- <= 0)
      continue;
    else if (machine.deafFor >= LONGEST_TURN_MS) handOff(machine);
    else machine.suspend();
  }
}

function isSettled({ label, mayBeBlocked }: Watched): boolean {
  return !mayBeBlocked && label !== 0 && isHolder(label);
}

function isNeeded(): boolean {
  return hasQueuedWork() || machinesWaiting() > 0 || machineCount() > procCount() || dumps > 0;
}

function tick(): void {
  if (!canInterrupt()) {
    // A pulse that is late lets the Ms that are suspended go on.
    if (!hasTicked) setPulse(Pulse.Off);
    setMostMachines(0);
    lendSpares(0);
    setTimeout(tickAfterDebugger, DEBUGGER_TICK_MS).unref();
    return;
  }
  hasTicked = true;
  setPulse(stamp());
  setMostMachines(
    Math.min(Limit.Procs, threadsThatFit(), procCount() + Math.max(MOST_SPARES, procCount())),
  );
  const all = membersOf(Machine).map((machine) => {
    if (!watched.has(machine)) watched.set(machine, new Watched(machine));
    return watched.get(machine) as Watched;
  });
  for (const machine of all) machine.look();
  const held = all.filter((machine) => machine.held !== Held.No);
  lendSpares(machinesNeeded(all) - procCount());
  if (hasMoreMachinesThanProcs()) rotate(held);
  // An interrupt that came late may have taken a turn for an M that had gone idle. A step ends it.
  for (const { thread } of all)
    if (turnOf(thread) === Turn.Taken && ageOfTurn(thread) >= HOLD_MS) ring(thread);
  for (const machine of held)
    if (machine.isObscure && turnOf(machine.thread) === Turn.None) machine.suspend();
  if (!hasQueuedWork()) waitingSince = stamp();
  else if (held.some((machine) => machine.held === Held.Blocked)) wakeOne();
  if (isNeeded() || (held.length > 0 && hasMoreMachinesThanProcs()))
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
  waitingSince = stamp();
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
    waitingSince = stamp();
    // Most waits are over sooner, and cost no more than this timer.
    setTimeout(tick, hasTicked ? 1 : TICK_MS).unref();
  });
}
