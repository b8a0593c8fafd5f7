// The protocol of preemption: Ms that queue for one P, a monitor that hands it on, and the summons.

import assert from "node:assert/strict";
import { markHeld } from "../../build/features/preemption/held.js";
import {
  monitorSilence,
  sendMonitorAway,
  setPulse,
  summonMonitor,
} from "../../build/features/preemption/pulse.js";
import { interrupts } from "../../build/features/preemption/suspend.js";
import { mayRunAnyway } from "../../build/features/preemption/turn-rules.js";
import { addHooks } from "../../build/runtime/hooks.js";
import { self, threadOfProc } from "../../build/runtime/memory/roster.js";
import { schedHooks } from "../../build/runtime/sched/hooks.js";
import { countMachine, setProcCount } from "../../build/runtime/sched/procs.js";
import {
  findIn,
  GLOBAL_QUEUE,
  popFront,
  pushBack,
  queueLength,
} from "../../build/runtime/sched/queues.js";
import {
  endTurn,
  machinesWaiting,
  takeTurn,
  takeTurnAway,
} from "../../build/runtime/sched/turns.js";
import { addToCounter, createCounter } from "../../build/runtime/wait/counter.js";
import { allowInterrupt } from "./atomics.mjs";
import { toScenario } from "./wait-scenarios.mjs";

// As preemption has it, but for the monitor, whose part the scenarios play.
addHooks(schedHooks, { waiting: summonMonitor, mayRunAnyway });

const AWAITED = globalThis.enums.Turn.Awaited;
const SUSPENDED = globalThis.enums.Turn.Suspended;
const ASLEEP = globalThis.enums.Pulse.Asleep;
const COMPUTING = globalThis.enums.Held.Computing;

function onePForThree() {
  setProcCount(1);
  for (let count = 0; count < 3; count++) countMachine(1);
  return [createCounter(0)];
}

/** Gives how many had a turn, this one included, in each of its two. */
function runAndBePreempted({ at }) {
  const seen = [AWAITED, SUSPENDED].map((waiting) => {
    takeTurn(waiting);
    const inside = addToCounter(at, 1);
    addToCounter(at, -1);
    return inside;
  });
  endTurn(self);
  return seen;
}

function runOnce() {
  takeTurn(AWAITED);
  endTurn(self);
}

function runWithInterrupt() {
  markHeld(self, COMPUTING, 0);
  allowInterrupt(() => interrupts.suspend(true));
  takeTurn(AWAITED);
  takeTurn(AWAITED);
  allowInterrupt(undefined);
  endTurn(self);
}

const programs = {
  "an interrupt at any point of taking a turn": {
    make: onePForThree,
    threads: [runWithInterrupt, runOnce],
    check: () => assert.equal(machinesWaiting(), -1),
  },
  "Ms that are preempted share one P": {
    make: onePForThree,
    threads: [runAndBePreempted, runAndBePreempted, runOnce],
    check: ([first, second]) =>
      assert.deepEqual([first, second, machinesWaiting()], [[1, 1], [1, 1], -1]),
  },
  "a hand-off against the end of the turn": {
    make: onePForThree,
    threads: [runOnce, runOnce, () => takeTurnAway(threadOfProc(0))],
    check: () => assert.equal(machinesWaiting(), -1),
  },
  "new work against a monitor that falls asleep": {
    threads: [
      () => pushBack(GLOBAL_QUEUE, 101) && summonMonitor(),
      () => setPulse(ASLEEP) ?? (queueLength(GLOBAL_QUEUE) > 0 && summonMonitor()),
    ],
    // Only a monitor that has been summoned can be late.
    check: () => assert.ok(sendMonitorAway() ?? monitorSilence() > 0),
  },
  "a spare M takes from the middle of a queue": {
    make() {
      for (const g of [101, 102, 103]) pushBack(GLOBAL_QUEUE, g);
      return [];
    },
    threads: [
      () => [findIn(GLOBAL_QUEUE, (g) => g === 102, true)],
      () => [popFront(GLOBAL_QUEUE), popFront(GLOBAL_QUEUE)],
    ],
    check: (taken) =>
      assert.deepEqual(
        [...taken.flat(), popFront(GLOBAL_QUEUE)].filter(Boolean).sort(),
        [101, 102, 103],
      ),
  },
};

export const turnScenarios = Object.entries(programs).map(toScenario);
