// Programs in the form of wait-scenarios.mjs that grow memory and give it back, at the capacities of
// bundle.mjs, or that read what another thread is writing.

import assert from "node:assert/strict";
import { enter, leave } from "../../build/runtime/memory/critical.js";
import { allocate, flushCache, free } from "../../build/runtime/memory/heap.js";
import { self, threadOfProc } from "../../build/runtime/memory/roster.js";
import { readJson, storeJson } from "../../build/runtime/memory/texts.js";
import { dumpText } from "../../build/runtime/report/dump.js";
import { readStats } from "../../build/runtime/report/stats.js";
import {
  GLOBAL_QUEUE,
  ownQueue,
  popFront,
  popNewest,
  pushBack,
  queueLength,
  stealInto,
} from "../../build/runtime/sched/queues.js";
import { count, countFinished, liveGoroutines } from "../../build/runtime/thread/counters.js";
import { ring, signal } from "../../build/runtime/thread/inbox.js";
import { onSignal } from "../../build/runtime/thread/pump.js";
import { closeChannel, createChannel } from "../../build/runtime/wait/channel.js";
import { cancelWith, createContext, endingOf } from "../../build/runtime/wait/context.js";
import { addToGroup, awaitGroup, createGroup } from "../../build/runtime/wait/group.js";
import {
  AS_VALUE,
  receive,
  receiveBlocking,
  receiveMany,
  tryReceive,
} from "../../build/runtime/wait/receive.js";
import { createSemaphore, isDone, markDone } from "../../build/runtime/wait/semaphore.js";
import { send, sendMany, trySend } from "../../build/runtime/wait/send.js";
import {
  ANY_VERSION,
  createTable,
  replaceEntry,
  tableSize,
  valueIn,
  withEntry,
} from "../../build/runtime/wait/table.js";
import { createTimer, setTimer } from "../../build/runtime/wait/timer.js";
import { drain, toScenario } from "./wait-scenarios.mjs";

const SPAWNED = globalThis.enums.Counter.Spawned;
const TRACE = globalThis.enums.Signal.Trace;
const NEVER = Number.POSITIVE_INFINITY;
/** These fall in one stripe of a table. */
const KEYS = [13, 73, 90];

const recv = (channel) => receive(channel, AS_VALUE, undefined);
const upTo = (length) => Array.from({ length }, (_, index) => index + 1);

function takeAll(queue) {
  const taken = [];
  for (let item = popFront(queue); item !== 0; item = popFront(queue)) taken.push(item);
  return taken;
}

function churn(size, blocks) {
  enter();
  for (const block of upTo(blocks).map(() => allocate(size))) free(block);
  flushCache(self);
  leave();
}

const programs = {
  "an owner steals while a thief frees its ring": {
    make() {
      for (const item of [101, 102, 103]) pushBack(ownQueue(threadOfProc(0)), item);
      pushBack(GLOBAL_QUEUE, 104);
      return [];
    },
    threads: [
      () => {
        const own = ownQueue(self);
        const taken = [];
        for (let item = popNewest(own, 0); item !== 0; item = popNewest(own, 0)) taken.push(item);
        stealInto(own, GLOBAL_QUEUE, 1);
        return [...taken, ...takeAll(own)];
      },
      () => takeAll(ownQueue(threadOfProc(0))),
    ],
    check: (taken) => assert.deepEqual(taken.flat().sort(), [101, 102, 103, 104]),
  },
  "a queue grows while thieves take all that they may": {
    threads: [
      () => {
        for (const item of upTo(5)) pushBack(ownQueue(self), item);
        return takeAll(ownQueue(self));
      },
      () => {
        stealInto(ownQueue(self), ownQueue(threadOfProc(0)), 1);
        return takeAll(ownQueue(self));
      },
    ],
    check: (taken) => assert.deepEqual(taken.flat().sort(), upTo(5)),
  },
  "a ring is given back and grows again": {
    channels: [4, 0],
    threads: [
      async (c, emptied) => {
        for (const value of ["a", "b", "c"]) trySend(c, value);
        await recv(emptied);
        for (const value of ["d", "e"]) await send(c, value);
        closeChannel(c);
      },
      async (c, emptied) => {
        const first = [await recv(c), await recv(c)];
        await send(emptied, 0);
        return [...first, ...(await drain(c))];
      },
    ],
    check: ([, got]) => assert.equal(got.join(""), "abcde"),
  },
  "runs of values, paced": {
    channels: [16],
    threads: [
      (c) => sendMany(c, ["a", ...upTo(11)], undefined),
      async (c) => {
        const got = [];
        while (got.length < 12) got.push(...(await receiveMany(c, 12, undefined)));
        return got;
      },
    ],
    check: ([, got]) => assert.deepEqual(got, ["a", ...upTo(11)]),
  },
  "room in a full ring": {
    make() {
      const channel = createChannel(16);
      for (const value of upTo(16)) trySend(channel, value);
      return [channel];
    },
    threads: [(c) => send(c, 17), (c) => upTo(10).map(() => tryReceive(c).value)],
    check: ([, got]) => assert.deepEqual(got, upTo(10)),
  },
  "a dump against a ledger that grows and is given back": {
    channels: [0],
    threads: [
      (c) => Promise.all([recv(c), recv(c), recv(c)]),
      (c) => [dumpText().startsWith("goroutines:"), readStats().threads, closeChannel(c)],
    ],
    check: ([, seen]) => assert.deepEqual(seen, [true, 2, true]),
  },
  "blocks and pages pass between threads": {
    threads: [() => [churn(4096, 3), churn(9000, 1)], () => [churn(9000, 1), churn(4096, 3)]],
    check: () => assert.equal(readStats().heap.usedBytes, 0),
  },
  "a table grows under a reader": {
    make: () => [createTable()],
    threads: [
      (table) =>
        [...KEYS, KEYS[0]].map((key) => replaceEntry(table, key, ANY_VERSION, { value: "v" })),
      (table) => [withEntry(table, KEYS[0], valueIn) ?? "v", tableSize(table.at) <= KEYS.length],
    ],
    check: ([, seen]) => assert.deepEqual(seen, ["v", true]),
  },
  "one text from two threads": {
    threads: [0, 1].map(() => () => [storeJson("text"), readJson(storeJson("text"))]),
    check: ([one, other]) => assert.deepEqual(one, other),
  },
  "a group wakes two threads": {
    make() {
      const group = createGroup(undefined, NEVER);
      addToGroup(group.at, 1);
      return [group];
    },
    threads: [awaitGroup, awaitGroup, (group) => addToGroup(group.at, -1)],
    check: ([, , isValid]) => assert.ok(isValid),
  },
  "a cancel against a new child with a deadline": {
    make: () => [createContext(0, 1000, 1000)],
    threads: [
      (parent) => cancelWith(parent.at, "why"),
      async (parent) => {
        const child = createContext(parent.at, NEVER, NEVER);
        endingOf(child.at);
        await recv(child);
        return endingOf(child.at) === endingOf(parent.at);
      },
    ],
    check: ([, agree]) => assert.ok(agree),
  },
  "a timer is set again under its receivers": {
    make: () => [createTimer(100, 100)],
    threads: [
      (timer) => void setTimer(timer.at, 50, 50),
      async (timer) => [receiveBlocking(timer).ok, typeof (await recv(timer))],
    ],
    check: ([, got]) => assert.deepEqual(got, [true, "number"]),
  },
  "a signal to a bell that has been rung": {
    threads: [
      () => new Promise((resolve) => onSignal(TRACE, resolve)),
      async () => [ring(threadOfProc(0)), signal(threadOfProc(0), TRACE)],
    ],
    check() {},
  },
  "a push against an M's last look": {
    // The two sequences of sched/idle.ts, with a Once's flag for the mark.
    make: () => [createSemaphore(1)],
    threads: [
      (mark) => pushBack(GLOBAL_QUEUE, 101) && isDone(mark.at),
      (mark) => markDone(mark.at) ?? queueLength(GLOBAL_QUEUE) > 0,
    ],
    check: ([sawMark, sawWork]) => assert.ok(sawMark || sawWork),
  },
  "the live count, as a parent spawns and ends": {
    make() {
      count(SPAWNED);
      return [];
    },
    threads: [() => [count(SPAWNED), countFinished()], liveGoroutines],
    check: ([, live]) => assert.ok(live > 0),
  },
};

export const memoryScenarios = Object.entries(programs).map(toScenario);
