// Whole programs over the real scheduler: a main thread and its Ms, with their placing, blocking, coalescing and
// becoming quiescent. Each must have given its result by the time that the main thread exits.

import assert from "node:assert/strict";
import { runHost } from "../../build/runtime/host/host.js";
import { add, load, notify, wait, words } from "../../build/runtime/memory/atomics.js";
import { enter, leave } from "../../build/runtime/memory/critical.js";
import { refAt } from "../../build/runtime/memory/handles.js";
import { allocateZeroed } from "../../build/runtime/memory/heap.js";
import { becomeThread, claimSlot, threadOfProc } from "../../build/runtime/memory/roster.js";
import { setGortApi } from "../../build/runtime/modules/builtins.js";
import { favour, resize } from "../../build/runtime/sched/idle.js";
import { runMachine } from "../../build/runtime/sched/machine.js";
import { spawn } from "../../build/runtime/sched/spawn.js";
import { setCoreCount } from "../../build/runtime/thread/cores.js";
import { openInbox } from "../../build/runtime/thread/inbox.js";
import { createChannel } from "../../build/runtime/wait/channel.js";
import { AS_VALUE, receive } from "../../build/runtime/wait/receive.js";
import { send } from "../../build/runtime/wait/send.js";
import { setTimeout } from "./clock.mjs";
import { conductor } from "./conductor.mjs";
import { runToExit } from "./event-loop.mjs";

const CHANNELS = 3;
const RUNNING = globalThis.enums.Life.Running;

/** A word of the heap that goroutines count on, and this thread's local refs of unbuffered channels. */
let [counter, channels] = [0, []];

const go = (fn, ...args) => spawn(fn, args, undefined);
const recv = (index) => receive(channels[index], AS_VALUE, undefined);
const sleep = (duration) => new Promise((resolve) => setTimeout(resolve, duration));
/** Time passes only while no thread can run, so after this every M is quiescent. */
const settle = () => sleep(5000);

/** Spawns each of `calls`, a function and its arguments, on a quiescent pool. */
async function inTurn(...calls) {
  for (const call of calls) {
    go(...call);
    await settle();
  }
}

/** Runs `spawning` while the first M goes idle, with that one taken to be the likeliest to spin. */
async function afterOne(spawning) {
  await go(double, 0);
  favour(threadOfProc(0));
  return spawning();
}

/** Every thread has these as it has gort's own functions, so none is inspected. */
const goroutines = {
  double: (n) => n * 2,
  park: () => recv(CHANNELS - 1),
  async relay(from, to) {
    await send(channels[to], (await recv(from)) + 1);
  },
  async countOnReceiving(from) {
    add(counter, await recv(from));
  },
  sendByChild(to, value) {
    go(goroutines.give, to, value);
  },
  give: (to, value) => send(channels[to], value),
  /** Holds its thread until `count` goroutines do. */
  meet(count) {
    add(counter, 1);
    notify(counter);
    for (let seen = load(counter); seen < count; seen = load(counter)) {
      wait(counter, seen, Number.POSITIVE_INFINITY);
    }
    return count;
  },
  meetOnReceiving: (from) => recv(from).then(goroutines.meet),
  meetInCallback: (count, delay) => void setTimeout(() => goroutines.meet(count), delay),
};
const { double, park, relay, countOnReceiving, sendByChild, give } = goroutines;
const { meet, meetOnReceiving, meetInCallback } = goroutines;

/** A `prelude` has one schedule. `counted` is the counter at the exit. */
const programs = {
  "tasks against Ms that block": {
    procs: 2,
    cores: 2,
    prelude: () => go(double, 0),
    main: async () => [await go(double, 1), await sleep(4).then(() => go(double, 2))],
    result: [2, 4],
  },
  "a goroutine that is given to an empty M as it spins, and holds it": {
    procs: 2,
    prelude: settle,
    main: () => afterOne(() => Promise.all([go(meet, 2), go(meet, 2)])),
    result: [2, 2],
    counted: 2,
  },
  "a goroutine that is given to an M that has another": {
    procs: 1,
    prelude: () => inTurn([park]),
    main: () => afterOne(() => go(double, 1)),
    result: 2,
  },
  "results against a main thread that coalesces": {
    procs: 1,
    cores: 1,
    async prelude() {
      await go(double, 0);
      await go(double, 0);
    },
    main: async () => [await go(double, 1), await go(double, 2)],
    result: [2, 4],
  },
  "a relay between quiescent Ms is no deadlock": {
    procs: 2,
    prelude: () => inTurn([relay, 0, 1], [relay, 1, 2]),
    main: () => Promise.all([recv(2), send(channels[0], 5)]).then(([value]) => value),
    result: 7,
  },
  "a deadlock is reported once the last value has come": {
    procs: 1,
    prelude: settle,
    async main() {
      go(give, 0, 5);
      return [await recv(0), await recv(0).catch((error) => error.code)];
    },
    result: [5, "ERR_DEADLOCK"],
  },
  "the exit waits for goroutines that nobody awaits": {
    procs: 2,
    prelude: () => inTurn([countOnReceiving, 0]),
    main: () => void go(sendByChild, 0, 5),
    counted: 5,
  },
  "goroutines that hold their threads all start, wherever they are placed": {
    procs: 3,
    prelude: () => inTurn([park]),
    main: () => Promise.all([3, 3, 3].map((count) => go(meet, count))),
    result: [3, 3, 3],
    counted: 3,
  },
  "a goroutine on a held M starts, though the M that placed it is held too": {
    procs: 3,
    // The last M is held, but looks idle and has no goroutine.
    prelude: () => inTurn([meetOnReceiving, 0], [park], [meetInCallback, 3, 10]),
    main: () => Promise.all([go(meet, 3), sleep(5).then(() => send(channels[0], 3))]),
    result: [3, undefined],
    counted: 3,
  },
  "placing against a pool that shrinks": {
    procs: 2,
    prelude: () => inTurn([park]),
    main: () => Promise.all([go(double, 1), go(double, 2), sleep(1).then(() => resize(1))]),
    result: [2, 4, 2],
  },
};

function setUp({ procs, cores = 64 }) {
  setCoreCount(cores);
  for (let proc = 0; proc < procs; proc++) {
    claimSlot(threadOfProc(proc), RUNNING);
    openInbox(threadOfProc(proc));
  }
  return [allocateZeroed(1), ...Array.from({ length: CHANNELS }, () => createChannel(0).at)];
}

function useRecords([word, ...records]) {
  setGortApi(goroutines, {});
  enter();
  [counter, channels] = [word, records.map(refAt)];
  leave();
}

async function runMain({ procs, prelude, main }, records) {
  runHost(procs);
  useRecords(records);
  let outcome = "the process exited first";
  prelude()
    .then(() => conductor.beginExploring())
    .then(main)
    .then(
      (result) => (outcome = { result }),
      (error) => (outcome = error.code ?? error),
    );
  await runToExit();
  const counted = words[counter];
  conductor.exit();
  return { outcome, counted };
}

async function runM(proc, records) {
  becomeThread(threadOfProc(proc));
  useRecords(records);
  process.on(
    "beforeExit",
    runMachine(() => false),
  );
  await runToExit();
  throw new Error("an M's thread has ended");
}

export const poolScenarios = Object.entries(programs).map(([name, program]) => ({
  name,
  threads: program.procs + 1,
  firsts: [0],
  setUp: () => setUp(program),
  runThread: (index, records) =>
    index === 0 ? runMain(program, records) : runM(index - 1, records),
  check: ([seen]) =>
    assert.deepEqual(seen, { outcome: { result: program.result }, counted: program.counted ?? 0 }),
}));
