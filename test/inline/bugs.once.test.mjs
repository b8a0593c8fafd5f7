// Blocking bugs of the kinds that programs with channels and locks have. Each takes whether it is repaired.

import {
  AtomicInt,
  after,
  background,
  Cond,
  chan,
  ErrGroup,
  fanOut,
  go,
  Mutex,
  Once,
  RWMutex,
  Semaphore,
  select,
  shared,
  sleep,
  Ticker,
  WaitGroup,
  withCancel,
  withTimeout,
} from "gort";
import { simulate } from "gort/test";
import { describe, expect, test } from "vitest";
import { failureOf } from "../support/helpers.mjs";

const LEAKS = {
  async "a worker sends after its caller has timed out"(isRepaired) {
    const result = chan(isRepaired ? 1 : 0);
    go(async () => {
      await sleep(5000);
      await result.send("late");
    });
    await select({ result, timeout: after(1000) });
  },

  async "the same, where the two are a millisecond apart"(isRepaired) {
    const result = chan(isRepaired ? 1 : 0);
    go(async () => {
      await sleep(99);
      await result.send("just in time");
    });
    await select({ result, timeout: after(100) });
  },

  async "only the first of three replicas is heard"(isRepaired) {
    const answers = chan(isRepaired ? 3 : 1);
    for (const replica of [1, 2, 3]) go(() => answers.send(replica));
    await answers.recv();
  },

  async "a collector returns at the first error"(isRepaired) {
    const outcomes = chan(isRepaired ? 4 : 0);
    for (const id of [1, 2, 3, 4]) go(() => outcomes.send({ id, hasFailed: id === 3 }));
    for (let left = 4; left > 0; left--) if ((await outcomes.recv()).hasFailed) return;
  },

  async "a producer outlives a consumer that has had enough"(isRepaired) {
    const [numbers, [ctx, cancel]] = [chan(), withCancel(background())];
    go(async () => {
      for (let n = 0; ctx.err() === undefined; n++) {
        if (isRepaired) await select({ sent: numbers.sending(n), done: ctx.done });
        else await numbers.send(n);
      }
    });
    for (let left = 3; left > 0; left--) await numbers.recv();
    cancel();
  },

  async "workers range over a channel that is never closed"(isRepaired) {
    const [jobs, done] = [chan(), new AtomicInt()];
    for (const _ of [1, 2])
      go(async () => {
        for await (const job of jobs) done.add(job);
      });
    await jobs.sendMany([1, 2, 3]);
    if (isRepaired) jobs.close();
  },

  async "a cancel is forgotten on an early return"(isRepaired) {
    const [ctx, cancel] = withCancel(background());
    go(() => ctx.done.recv());
    const [cache, store] = [chan(1), chan(1)];
    await Promise.all([go(() => cache.send("hit")), go(() => store.send("row"))]);
    try {
      if ((await select({ cache, store })).case === "cache") return;
      cancel();
    } finally {
      if (isRepaired) cancel();
    }
  },

  async "a ticker is stopped, and its loop is not"(isRepaired) {
    const [ticker, stop] = [new Ticker(1000), chan()];
    go(async () => {
      while ((await select({ tick: ticker.c, stop })).case === "tick");
    });
    await sleep(3500);
    ticker.stop();
    if (isRepaired) stop.close();
  },

  async "a heartbeat runs for ever"(isRepaired) {
    const [ctx, cancel] = withCancel(background());
    const own = isRepaired ? ctx : background();
    go(async () => {
      while (own.err() === undefined) await sleep(30_000);
    });
    cancel();
  },

  async "one stop signal is sent to two listeners"(isRepaired) {
    const stop = chan();
    for (const _ of [1, 2]) go(() => stop.recv());
    if (isRepaired) stop.close();
    else await stop.send();
  },

  async "a signal that cannot wait is sent before its listener is there"(isRepaired) {
    const ready = chan(isRepaired ? 1 : 0);
    go(() => ready.recv());
    await go(() => ready.trySend());
  },

  async "a stage is read by hand, and left"(isRepaired) {
    const [ctx, cancel] = withCancel(background());
    const doubled = fanOut([1, 2, 3, 4, 5, 6], (n) => n * 2, { ctx, concurrency: 2, buffer: 1 });
    await doubled.recv();
    if (isRepaired) cancel();
  },

  async "a group's member does not heed the group's end"(isRepaired) {
    const [parent, cancel] = withTimeout(background(), 60_000);
    const [group, rows] = [new ErrGroup({ ctx: parent }), chan()];
    const { ctx } = group;
    group.go(() => (isRepaired ? select({ sent: rows.sending(1), done: ctx.done }) : rows.send(1)));
    await ctx.done.recv();
    cancel();
  },
};

const DEADLOCKS = {
  async "two locks are taken in opposite orders"(isRepaired) {
    const [a, b] = [new Mutex(), new Mutex()];
    const transfer = (from, to) => from.withLock(() => to.withLock(() => {}));
    await Promise.all([go(transfer, a, b), isRepaired ? go(transfer, a, b) : go(transfer, b, a)]);
  },

  async "five philosophers each take the left fork first"(isRepaired) {
    const forks = Array.from({ length: 5 }, () => new Mutex());
    const dine = (first, second) => first.withLock(() => second.withLock(() => {}));
    const seats = [[0, 1], [1, 2], [2, 3], [3, 4], isRepaired ? [0, 4] : [4, 0]];
    await Promise.all(seats.map(([left, right]) => go(dine, forks[left], forks[right])));
  },

  async "the opposite order comes only after twenty other steps"(isRepaired) {
    const [a, b, log] = [new Mutex(), new Mutex(), chan(100)];
    const late = go(async () => {
      for (let step = 0; step < 20; step++) await log.send(step);
      const [first, second] = isRepaired ? [a, b] : [b, a];
      await first.withLock(() => second.withLock(() => {}));
    });
    await Promise.all([late, go(() => a.withLock(() => b.withLock(() => {})))]);
  },

  async "a reader locks again while a writer waits"(isRepaired) {
    const lock = new RWMutex();
    const reader = go(async () => {
      await lock.rLock();
      if (!isRepaired) {
        await lock.rLock();
        lock.rUnlock();
      }
      lock.rUnlock();
    });
    await Promise.all([reader, go(() => lock.withLock(() => {}))]);
  },

  async "a lock is kept on the way out of an error"(isRepaired) {
    const lock = new Mutex();
    const update = async (value) => {
      await lock.lock();
      if (value >= 0 || isRepaired) lock.unlock();
    };
    await Promise.all([1, 2, -1].map((value) => go(update, value)));
  },

  async "a send is made under the lock that its receiver needs"(isRepaired) {
    const [lock, events] = [new Mutex(), chan()];
    const publish = async () => {
      await lock.withLock(() => isRepaired || events.send("changed"));
      if (isRepaired) await events.send("changed");
    };
    const listen = async () => {
      await lock.withLock(() => {});
      await events.recv();
    };
    await Promise.all([go(publish), go(listen)]);
  },

  async "a condition is tested outside its lock"(isRepaired) {
    const [lock, state] = [new Mutex(), shared({ isReady: false })];
    const changed = new Cond(lock);
    const waiter = go(async () => {
      if (await lock.withLock(() => state.isReady)) return;
      await lock.withLock(() => (isRepaired && state.isReady) || changed.wait());
    });
    await go(() =>
      lock.withLock(() => {
        state.isReady = true;
        changed.signal();
      }),
    );
    await waiter;
  },

  async "one waiter is signalled where two wait"(isRepaired) {
    const [lock, state] = [new Mutex(), shared({ isOpen: false })];
    const opened = new Cond(lock);
    const pass = () =>
      lock.withLock(async () => {
        while (!state.isOpen) await opened.wait();
      });
    const passing = [go(pass), go(pass)];
    await lock.withLock(() => {
      state.isOpen = true;
      if (isRepaired) opened.broadcast();
      else opened.signal();
    });
    await Promise.all(passing);
  },

  async "a group is waited for inside the loop that fills it"(isRepaired) {
    const group = new WaitGroup();
    group.add(3);
    for (const _ of [1, 2, 3]) {
      go(() => group.done());
      if (!isRepaired) await group.wait();
    }
    await group.wait();
  },

  async "a group is waited for before its results are read"(isRepaired) {
    const [group, results] = [new WaitGroup(), chan(2)];
    for (const n of [1, 2, 3]) group.go(() => results.send(n));
    const closing = go(() => group.wait().then(() => results.close()));
    if (!isRepaired) await closing;
    for await (const _ of results);
  },

  async "a member leaves without counting itself out, if it loses a race"(isRepaired) {
    const [group, claimed] = [new WaitGroup(), new AtomicInt()];
    group.add(2);
    go(() => {
      claimed.store(1);
      group.done();
    });
    go(() => {
      if (claimed.load() === 1 || isRepaired) group.done();
    });
    await group.wait();
  },

  async "a limited goroutine waits for one under the same limit"(isRepaired) {
    const two = go.with({ concurrency: 2 });
    const inner = isRepaired ? go : two;
    await Promise.all([1, 2].map(() => two(() => inner(() => {}))));
  },

  async "permits are taken one at a time by two that each need two"(isRepaired) {
    const permits = new Semaphore(2);
    const work = async () => {
      for (const count of isRepaired ? [2] : [1, 1]) await permits.acquire(count);
      permits.release(2);
    };
    await Promise.all([go(work), go(work)]);
  },

  async "a Once needs a lock whose holder needs the Once"(isRepaired) {
    const [once, lock] = [new Once(), new Mutex()];
    const connect = () => once.do(() => lock.withLock(() => {}));
    const query = async () => {
      if (isRepaired) await connect();
      await lock.withLock(() => once.do(() => {}));
    };
    await Promise.all([go(connect), go(query)]);
  },

  async "a request is sent to a server that has chosen to stop"(isRepaired) {
    const [requests, stop] = [chan(), chan()];
    go(async () => {
      while ((await select({ requests, stop })).case === "requests");
    });
    go(() => stop.close());
    await (isRepaired ? select({ sent: requests.sending(1), stop }) : requests.send(1));
  },
};

const withoutIds = ({ message }) =>
  message.replace(/#[0-9a-f]+|^ +(waiting|spawned| ) +at .*/gm, "");

describe.each([
  ["ERR_GOROUTINE_LEAK", LEAKS],
  ["ERR_DEADLOCK", DEADLOCKS],
])("%s", (code, bugs) => {
  test.each(Object.entries(bugs))("%s", async (_, program) => {
    const found = await failureOf(simulate(() => program(false), { runs: 300 }));
    expect(found).toMatchObject({ code });
    const seed = Number(/GORT_SEED=(\d+)/.exec(found.message)[1]);
    const again = await failureOf(simulate(() => program(false), { seed, runs: 1 }));
    expect(withoutIds(again)).toBe(withoutIds(found));
    await simulate(() => program(true), { runs: 100 });
  });
});
