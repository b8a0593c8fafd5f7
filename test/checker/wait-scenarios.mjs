// Small programs over the real channels, locks and queues. Each has one body for each thread, and a check
// that runs when all have ended. A body that never ends is a failure too.

import assert from "node:assert/strict";
import { enter, leave } from "../../build/runtime/memory/critical.js";
import { refAt } from "../../build/runtime/memory/handles.js";
import {
  becomeThread,
  claimSlot,
  procOf,
  self,
  threadOfProc,
} from "../../build/runtime/memory/roster.js";
import { hasStealableWork, mark, unmark, wakeOne } from "../../build/runtime/sched/idle.js";
import { setProcCount } from "../../build/runtime/sched/procs.js";
import {
  GLOBAL_QUEUE,
  ownQueue,
  popFront,
  popNewest,
  pushBack,
  stealInto,
} from "../../build/runtime/sched/queues.js";
import { setCoreCount } from "../../build/runtime/thread/cores.js";
import { PASSIVE, startPump } from "../../build/runtime/thread/pump.js";
import { closeChannel, createChannel } from "../../build/runtime/wait/channel.js";
import { brokenInvariant } from "../../build/runtime/wait/channel-rules.js";
import {
  AS_VALUE,
  receive,
  receiveBlocking,
  tryReceive,
} from "../../build/runtime/wait/receive.js";
import { select } from "../../build/runtime/wait/select.js";
import { acquire, createSemaphore, releasePermits } from "../../build/runtime/wait/semaphore.js";
import { send, sendBlocking, trySend } from "../../build/runtime/wait/send.js";
import { conductor } from "./conductor.mjs";
import { runUntil } from "./event-loop.mjs";

const RUNNING = 3;

const recv = (channel, signal) => receive(channel, AS_VALUE, signal);
const taking = (ref, key) => ({ key, ref, sends: false });
const giving = (ref, key, value) => ({ key, ref, sends: true, value });
const outcome = (promise) =>
  promise.then(
    () => "sent",
    (error) => error.code ?? error,
  );

async function sendAll(channel, ...values) {
  for (const value of values) await send(channel, value);
}

export async function drain(channel) {
  const got = [];
  for (let value = await recv(channel); value !== undefined; value = await recv(channel))
    got.push(value);
  return got;
}

const role = { ...PASSIVE };

/** An M's side of the wake-up protocol, over the real queues. Gives the first item that it finds. */
function findWork() {
  return new Promise((resolve) => {
    let found = 0;
    const work = () => {
      if (found !== 0) return false;
      enter();
      const [own, other] = [ownQueue(self), ownQueue(threadOfProc(1 - procOf(self)))];
      found = popNewest(own, stealInto(own, GLOBAL_QUEUE, 2) || stealInto(own, other, 2));
      leave();
      if (found === 0) return false;
      // It takes no second item, so like an M that cannot start goroutines it gives up its mark.
      unmark(self);
      if (hasStealableWork()) wakeOne();
      resolve(found);
      return true;
    };
    const idle = () => {
      if (found === 0) mark();
      return found !== 0 || !hasStealableWork();
    };
    Object.assign(role, { work, idle });
  });
}

const sweep = (make) =>
  Object.fromEntries(
    [0, 1].flatMap((capacity) =>
      Object.entries(make(capacity)).map(([name, scenario]) => [
        `${name}, capacity ${capacity}`,
        scenario,
      ]),
    ),
  );

const programs = {
  ...sweep((capacity) => ({
    "values, then the close": {
      channels: [capacity],
      threads: [(c) => sendAll(c, "a", 2, "c").then(() => closeChannel(c)), drain],
      check: ([, got]) => assert.deepEqual(got, ["a", 2, "c"]),
    },
    "blocking calls": {
      channels: [capacity],
      threads: [
        (c) => [1, 2].map((n) => sendBlocking(c, n)),
        (c) => [1, 2].map(() => receiveBlocking(c).value),
      ],
      check: ([, got]) => assert.deepEqual(got, [1, 2]),
    },
    "receivers on two threads": {
      channels: [capacity],
      threads: [(c) => sendAll(c, 1, 2).then(() => closeChannel(c)), drain, drain],
      check: ([, a, b]) =>
        assert.ok(
          ["1,2", "2,1"].includes(String([...a, ...b])) &&
            String(a) !== "2,1" &&
            String(b) !== "2,1",
        ),
    },
    "a send against a close": {
      channels: [capacity],
      threads: [
        (c) => Promise.all([1, 2].map((n) => outcome((async () => send(c, n))()))),
        (c) => closeChannel(c),
        drain,
      ],
      check: ([sent, , got]) =>
        assert.deepEqual(
          got,
          [1, 2].filter((_, index) => sent[index] === "sent"),
        ),
    },
    "an abort against a send": {
      channels: [capacity],
      threads: [
        (c) => send(c, "only"),
        async (c) => {
          const controller = new AbortController();
          const first = recv(c, controller.signal);
          controller.abort();
          return [await first.catch(() => recv(c)), tryReceive(c)];
        },
      ],
      check: ([, got]) => assert.deepEqual(got, ["only", undefined]),
    },
    "one select, two senders": {
      channels: [capacity, capacity],
      threads: [
        (a) => send(a, 1),
        (_, b) => send(b, 2),
        async (a, b) => [
          await select([taking(a, 1), taking(b, 2)]),
          await select([taking(a, 1), taking(b, 2)]),
        ],
      ],
      check: ([, , got]) =>
        assert.deepEqual(got.map((each) => [each.case, each.value]).sort(), [
          [1, 1],
          [2, 2],
        ]),
    },
  })),
  "a ring that grows": {
    channels: [8],
    threads: [(c) => [1, 2, 3, 4, 5, 6].map((n) => trySend(c, n)) && closeChannel(c), drain],
    check: ([, got]) => assert.deepEqual(got, [1, 2, 3, 4, 5, 6]),
  },
  "two quick receivers": {
    channels: [2],
    threads: [
      (c) => [trySend(c, 1), trySend(c, 2), tryReceive(c), tryReceive(c)],
      (c) => [tryReceive(c), tryReceive(c)],
    ],
    check: (all) =>
      assert.deepEqual(
        all
          .flat()
          .flatMap((got) => got?.value ?? [])
          .sort(),
        [1, 2],
      ),
  },
  "selects in opposite orders": {
    channels: [0, 0],
    threads: [
      (a, b) => select([giving(a, "a", "a"), taking(b, "b")]),
      (a, b) => select([giving(b, "b", "b"), taking(a, "a")]),
    ],
    check: ([one, other]) =>
      assert.deepEqual([one.case, one.value ?? other.value], [other.case, one.case]),
  },
  "selects that send and receive on one channel": {
    channels: [0],
    threads: [1, 2].map((n) => (c) => select([giving(c, "sent", n), taking(c, "got")])),
    check: (both) =>
      assert.ok(
        ["sent,,got,1", "got,2,sent,"].includes(
          String(both.map((each) => [each.case, each.value])),
        ),
      ),
  },
  "a lock": {
    make: () => [createSemaphore(1), createChannel(1)],
    threads: [0, 1, 2].map(() => async (lock, room) => {
      await acquire(lock, 1, undefined);
      const wasAlone = trySend(room, 1) && tryReceive(room).ok;
      return releasePermits(lock.at, 1, 1) && wasAlone;
    }),
    check: (results) => assert.deepEqual(results, [true, true, true]),
  },
  "an owner against a thief": {
    threads: [
      () => {
        for (const item of [101, 102, 103]) pushBack(ownQueue(self), item);
        return [3, 0, 0].map((fresh) => popNewest(ownQueue(self), fresh));
      },
      () => [
        popNewest(ownQueue(self), stealInto(ownQueue(self), ownQueue(threadOfProc(0)), 2)),
        popFront(ownQueue(self)),
      ],
    ],
    check: (taken) => assert.deepEqual(taken.flat().filter(Boolean).sort(), [101, 102, 103]),
  },
  "new work against Ms that go idle": {
    threads: [
      findWork,
      findWork,
      () => [101, 102].map((item) => pushBack(GLOBAL_QUEUE, item) && wakeOne()),
    ],
    check: ([a, b]) => assert.deepEqual([a, b].sort(), [101, 102]),
  },
};

function setUp({ threads, channels = [], make }) {
  setCoreCount(64);
  setProcCount(threads.length);
  for (const index of threads.keys()) claimSlot(threadOfProc(index), RUNNING);
  return (make?.() ?? channels.map(createChannel)).map((ref) => ref.at);
}

async function runThread({ threads }, index, records) {
  conductor.beginExploring();
  becomeThread(threadOfProc(index));
  enter();
  const refs = records.map(refAt);
  leave();
  startPump(role);
  const value = await runUntil((async () => threads[index](...refs))());
  conductor.finish();
  return value;
}

function check({ channels, check: checkResults }, results, records) {
  checkResults(results);
  if (channels === undefined) return;
  for (const channel of records) assert.equal(brokenInvariant(channel), undefined);
}

export const toScenario = ([name, program]) => ({
  name,
  threads: program.threads.length,
  firsts: [...program.threads.keys()],
  setUp: () => setUp(program),
  runThread: (index, records) => runThread(program, index, records),
  check: (results, records) => check(program, results, records),
});

export const waitScenarios = Object.entries(programs).map(toScenario);
