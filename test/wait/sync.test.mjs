import {
  AtomicInt,
  background,
  Cond,
  chan,
  ErrGroup,
  go,
  gosched,
  Mutex,
  Once,
  RWMutex,
  Semaphore,
  SharedMap,
  WaitGroup,
  withCancel,
} from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, failureOf, range, sharedWords, sum, until } from "../support/helpers.mjs";
import { parked, raise } from "../support/threads.mjs";

/** Runs it in six goroutines, a dedicated one and on the main thread. */
function contend(work) {
  return Promise.all([
    ...range(6).map((n) => go(work, n)),
    go.with({ dedicated: true })(work, 6),
    work(7),
  ]);
}

describe("Mutex", () => {
  test("guards a plain counter", async () => {
    const [mutex, counter] = [new Mutex(), sharedWords()];
    await contend(async () => {
      for (let round = 0; round < 500; round++) {
        await mutex.withLock(async () => {
          const seen = counter[0];
          if (round % 50 === 0) await gosched();
          counter[0] = seen + 1;
        });
      }
    });
    expect(counter[0]).toBe(4000);
  });

  test("serves in order, and lets a waiter give up", async () => {
    const [mutex, order, controller] = [new Mutex(), chan(3), new AbortController()];
    const held = await mutex.lock();
    const gaveUp = failureOf(mutex.lock(controller));
    for (const n of range(3)) {
      go(() => mutex.withLock(() => order.send(n)));
      await parked("lock", n + 2);
    }
    controller.abort("no");
    expect([await gaveUp, mutex.tryLock()]).toEqual(["no", false]);
    held[Symbol.dispose]();
    held[Symbol.dispose]();
    expect([await order.recv(), await order.recv(), await order.recv()]).toEqual([0, 1, 2]);
  });

  test("is released by an error, by another thread, and never twice", async () => {
    const mutex = new Mutex();
    expect(await failureOf(mutex.withLock(() => Promise.reject("oops")))).toBe("oops");
    expect(mutex.tryLock()).toBe(true);
    await go(() => mutex.unlock());
    await expectCode(() => mutex.unlock(), "ERR_SYNC_MISUSE");
    expect([mutex.tryLock(), mutex.tryLock()]).toEqual([true, false]);
  });

  test("that a stopped thread held rejects its waiters until it is unlocked", async () => {
    const [mutex, flags, controller] = [new Mutex(), sharedWords(), new AbortController()];
    const holder = failureOf(
      go.with({ dedicated: true, signal: controller.signal })(async () => {
        await mutex.lock();
        for (raise(flags); ; );
      }),
    );
    await until(() => flags[0] === 1);
    const waiter = expectCode(
      go(() => mutex.lock()),
      "ERR_THREAD_DIED",
    );
    await parked("lock");
    controller.abort();
    await Promise.all([holder, waiter]);
    await expectCode(mutex.lock(), "ERR_THREAD_DIED");
    mutex.unlock();
    expect(mutex.tryLock()).toBe(true);
  });
});

describe("RWMutex", () => {
  test("readers never see half a write", async () => {
    const [mutex, pair] = [new RWMutex(), sharedWords(2)];
    const torn = await contend(async (n) => {
      let seen = 0;
      for (let round = 0; round < 300; round++) {
        const held = await (n % 2 ? mutex.rLock() : mutex.lock());
        if (n % 2 === 0) pair[0]++;
        if (round % 20 === 0) await gosched();
        if (n % 2 === 0) pair[1]++;
        else if (pair[0] !== pair[1]) seen++;
        held[Symbol.dispose]();
      }
      return seen;
    });
    expect([sum(torn), ...pair]).toEqual([0, 1200, 1200]);
  });

  test("a waiting writer holds back new readers, until it gives up", async () => {
    const [mutex, controller] = [new RWMutex(), new AbortController()];
    expect([mutex.tryRLock(), await go(() => mutex.tryRLock()), mutex.tryLock()]).toEqual([
      true,
      true,
      false,
    ]);
    const writer = failureOf(mutex.lock(controller));
    const reader = go(async () => void (await mutex.rLock()));
    await parked("for reading");
    expect(mutex.tryRLock()).toBe(false);
    controller.abort();
    await Promise.all([writer, reader]);
    await expectCode(() => mutex.unlock(), "ERR_SYNC_MISUSE");
    for (const _ of range(3)) mutex.rUnlock();
    await expectCode(() => mutex.rUnlock(), "ERR_SYNC_MISUSE");
    expect(mutex.tryLock()).toBe(true);
    await expectCode(() => mutex.rUnlock(), "ERR_SYNC_MISUSE");
    expect(await go((given) => given instanceof RWMutex && !given.tryRLock(), mutex)).toBe(true);
  });
});

test("Cond hands every item to exactly one consumer", async () => {
  const mutex = new Mutex();
  const [ready, state] = [new Cond(mutex), sharedWords(2)];
  await expectCode(ready.wait(), "ERR_SYNC_MISUSE");
  const consumers = contend(async () => {
    for (let taken = 0; ; taken++) {
      await mutex.lock();
      while (state[0] === 0 && state[1] === 0) await ready.wait();
      const isOver = state[0] === 0;
      if (!isOver) state[0]--;
      mutex.unlock();
      if (isOver) return taken;
    }
  });
  for (const _ of range(1000)) await mutex.withLock(() => state[0]++).then(() => ready.signal());
  await mutex.withLock(() => state[1]++);
  ready.broadcast();
  expect(sum(await consumers)).toBe(1000);
});

test("Once runs once, and every caller waits for it", async () => {
  const [once, state] = [new Once(), sharedWords()];
  const seen = await contend(async () => {
    await once.do(async () => {
      await parked("lock", 7);
      state[0]++;
    });
    return state[0];
  });
  expect(seen).toEqual(range(8).map(() => 1));
  const failing = new Once();
  expect(await failureOf(failing.do(() => Promise.reject("first")))).toBe("first");
  expect(await failing.do(() => Promise.reject("second"))).toBeUndefined();
});

describe("Semaphore", () => {
  test("never lets more than its size through", async () => {
    const [semaphore, inside] = [new Semaphore(5), new AtomicInt()];
    const most = await contend(async (n) => {
      let peak = 0;
      for (let round = 0, weight = 1 + (n % 5); round < 200; round++) {
        await semaphore.acquire(weight);
        peak = Math.max(peak, inside.add(weight));
        if (round % 10 === 0) await gosched();
        inside.add(-weight);
        semaphore.release(weight);
      }
      return peak;
    });
    expect([Math.max(...most), semaphore.tryAcquire(5)]).toEqual([5, true]);
  });

  test("lets no small request pass a large one, and refuses misuse", async () => {
    const semaphore = new Semaphore(3);
    await semaphore.acquire();
    const large = semaphore.acquire(3);
    expect(semaphore.tryAcquire()).toBe(false);
    await expectCode(() => semaphore.release(2), "ERR_SYNC_MISUSE");
    await expectCode(semaphore.acquire(4), "ERR_INVALID_ARGUMENT");
    await expectCode(() => new Semaphore(0), "ERR_INVALID_ARGUMENT");
    semaphore.release();
    await large;
  });
});

test("AtomicInt counts exactly, past 32 bits", async () => {
  const [added, swapped] = [new AtomicInt(2 ** 40), new AtomicInt()];
  await contend(() => {
    for (let round = 0; round < 5000; round++) {
      added.add(3);
      for (let old = swapped.load(); !swapped.compareAndSwap(old, old - 1); ) old = swapped.load();
    }
  });
  expect([added.swap(Number.MAX_SAFE_INTEGER), swapped.load()]).toEqual([
    2 ** 40 + 120_000,
    -40_000,
  ]);
  await expectCode(() => added.add(1), "ERR_INVALID_ARGUMENT");
  await expectCode(() => added.store(0.5), "ERR_INVALID_ARGUMENT");
  expect(added.load()).toBe(Number.MAX_SAFE_INTEGER);
});

describe("SharedMap", () => {
  test("updates are atomic, and one insert wins", async () => {
    const map = new SharedMap();
    const winners = await contend((n) => {
      for (let round = 0; round < 2000; round++) {
        map.update(`key${round % 10}`, (old) => ({ count: (old?.count ?? 0) + 1 }));
      }
      return map.getOrInsert("winner", n);
    });
    expect(new Set(winners)).toEqual(new Set([map.get("winner")]));
    expect(range(10).map((key) => map.get(`key${key}`).count)).toEqual(range(10).map(() => 1600));
  });

  test("take gives each value to exactly one taker", async () => {
    const map = new SharedMap();
    for (const key of range(2000)) map.set(key, { key });
    const takeAll = () => Array.from({ length: 2000 }, (_, key) => map.take(key)?.key ?? []).flat();
    const taken = await Promise.all([go(takeAll), go(takeAll), takeAll()]);
    expect([taken.flat().sort((one, other) => one - other), map.size]).toEqual([range(2000), 0]);
  });

  test("grows and shrinks from many threads", async () => {
    const map = new SharedMap();
    await contend((n) => {
      for (let key = n; key < 40_000; key += 8) map.set(key, -key);
      for (let key = n; key < 20_000; key += 8) map.delete(key);
    });
    expect(map.size).toBe(20_000);
    expect([...map].sort(([a], [b]) => a - b)).toEqual(
      range(20_000).map((n) => [n + 20_000, -n - 20_000]),
    );
  });

  test("has the keys of a Map", async () => {
    const keys = [1, "1", 1.5, Number.NaN, 0, "", "\ud800", "__proto__"];
    const map = new SharedMap();
    for (const key of keys) map.set(key, undefined);
    expect(new Map(map)).toEqual(new Map(keys.map((key) => [key, undefined])));
    expect([map.has(-0), map.getOrInsert(0, 5), map.delete(1), map.delete(1)]).toEqual([
      true,
      undefined,
      true,
      false,
    ]);
    expect(new Map(new SharedMap(map))).toEqual(new Map(map));
    expect(await failureOf(go(() => (map.key = 1)))).toBeInstanceOf(TypeError);
    await expectCode(() => map.get({}), "ERR_INVALID_ARGUMENT");
    await expectCode(() => map.set("1", new WeakSet()), "ERR_NOT_SENDABLE");
    expect(map.size).toBe(keys.length - 1);
  });
});

test("WaitGroup waits for goroutines that add more, and can be used again", async () => {
  const [group, total] = [new WaitGroup(), new AtomicInt()];
  function branch(depth) {
    total.add(1);
    if (depth > 0) for (const _ of [0, 1]) group.go(branch, depth - 1);
  }
  for (const expected of [1023, 2046]) {
    group.go(branch, 9);
    await Promise.all([group.wait(), go(() => group.wait())]);
    expect(total.load()).toBe(expected);
  }
  await expectCode(() => group.done(), "ERR_SYNC_MISUSE");
  await expectCode(() => group.go(() => {}, new WeakMap()), "ERR_NOT_SENDABLE");
  group.add();
  expect((await failureOf(group.wait({ signal: AbortSignal.timeout(1) }))).name).toBe(
    "TimeoutError",
  );
  group.done();
  await group.wait();
});

describe("ErrGroup", () => {
  test("the first error cancels the rest, and wait gives it when all have ended", async () => {
    const [group, ended] = [new ErrGroup(), new AtomicInt()];
    for (const _ of range(5)) {
      group.go(async () => {
        await group.ctx.done.recv();
        ended.add(1);
        throw new Error("later");
      });
    }
    group.go(() => Promise.reject(new RangeError("first")));
    expect(await failureOf(group.wait())).toEqual(new RangeError("first"));
    expect([ended.load(), group.ctx.err().cause.message]).toEqual([5, "first"]);
  });

  test("keeps to its limit, copies arguments at the call, and ends its context", async () => {
    const [parent] = withCancel(background());
    const group = new ErrGroup({ ctx: parent, limit: 2 });
    const [inside, seen, gate, list] = [new AtomicInt(), chan(200), chan(), []];
    for (const n of range(200)) {
      list.push(n);
      group.go(async (given) => {
        await seen.send([inside.add(1), given.length]);
        await gate.recv();
        await gosched();
        inside.add(-1);
      }, list);
    }
    await until(() => seen.len >= 2);
    gate.close();
    await group.wait();
    const got = await seen.recvMany(200);
    expect([
      Math.max(...got.map(([count]) => count)),
      sum(got.map(([, length]) => length)),
    ]).toEqual([2, 20_100]);
    expect([group.ctx.err().code, parent.err()]).toEqual(["ERR_CANCELED", undefined]);
  });
});
