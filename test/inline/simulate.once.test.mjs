import { AsyncLocalStorage } from "node:async_hooks";
import { pbkdf2 } from "node:crypto";
import { once } from "node:events";
import { createReadStream } from "node:fs";
import { readFile } from "node:fs/promises";
import { createInterface } from "node:readline";
import { setTimeout as realSleep } from "node:timers/promises";
import { promisify } from "node:util";
import { threadId } from "node:worker_threads";
import { gzip } from "node:zlib";
import {
  AtomicInt,
  after,
  afterFunc,
  background,
  chan,
  fanOut,
  go,
  gosched,
  Mutex,
  move,
  numGoroutine,
  parallelMap,
  parallelReduce,
  range,
  select,
  shutdown,
  sleep,
  Ticker,
  WaitGroup,
  withTimeout,
} from "gort";
import { settled, simulate } from "gort/test";
import { describe, expect, test, vi } from "vitest";
import { collect, expectCode, failureOf, outputOf, program } from "../support/helpers.mjs";
import { whereAmI } from "../support/threads.mjs";

const IMPORT = 'import { settled, simulate } from "gort/test";';
const ownFile = new URL(import.meta.url).pathname;

/** The different results of a body, as sorted texts. */
async function outcomesOf(body, runs = 60) {
  const seen = new Set();
  await simulate(async () => seen.add(String(await body())), { runs });
  return [...seen].sort();
}

describe("a run", () => {
  test("is on this thread, twenty times, and gives the last result", async () => {
    let runs = 0;
    expect(await simulate(async () => [++runs, await go(() => go(whereAmI))])).toEqual([
      20,
      threadId,
    ]);
  });

  test("copies arguments and captures at the call, moves buffers, and refuses a write to a capture", () =>
    simulate(async () => {
      const [given, captured, bytes] = [[1], [1], new Uint8Array(1 << 17)];
      const length = go((list) => list.push(2) + captured.length, given);
      captured.push(2, 3);
      expect([await length, given]).toEqual([3, [1]]);
      await expectCode(
        go(() => captured.push(4)),
        "ERR_CAPTURED_WRITE",
      );
      expect([(await go((data) => move(data), move(bytes))).length, bytes.length]).toEqual([
        1 << 17,
        0,
      ]);
    }));

  test("gives a goroutine none of the spawner's stores, and the body those of the test", () => {
    const storage = new AsyncLocalStorage();
    return storage.run("test", () => simulate(() => expect(storage.getStore()).toBe("test")));
  });

  test("repeats exactly from its seed, alone or among others, with pipelines and files", async () => {
    const body = async () => {
      const log = chan(1000);
      const note = async (name) => {
        await sleep(name.length);
        await readFile(ownFile);
        await new Promise(setImmediate);
        await log.send(name);
      };
      await Promise.all(["a", "b", "cc"].map((name) => go(note, name)));
      const order = await collect(
        fanOut(
          fanOut(range(20), (n) => n + 1),
          (n) => -n,
          { concurrency: 3 },
        ),
      );
      await parallelMap(order, (n) => log.trySend(n), { concurrency: 3 });
      return String([order, await log.recvMany(1000)]);
    };
    const all = [];
    await simulate(async () => all.push(await body()), { runs: 12, seed: 100 });
    expect(new Set(all).size).toBe(12);
    for (const index of [11, 3, 0])
      expect(await simulate(body, { runs: 1, seed: 100 + index })).toBe(all[index]);
  });

  test("has pipelines give what they do on threads", () =>
    simulate(
      async () => {
        const lines = createInterface({ input: createReadStream(ownFile) });
        const lengths = await collect(fanOut(lines, (line) => line.length + 1, { ordered: true }));
        const add = (a, b) => a + b;
        expect(await parallelReduce(lengths, () => 0, add, add)).toBe(
          (await readFile(ownFile, "utf8")).length,
        );
      },
      { runs: 3 },
    ));
});

describe("the seed varies", () => {
  test("who starts, and whether before the spawner goes on", async () => {
    const body = async () => {
      const log = chan(3);
      for (const name of "ab") go(() => log.trySend(name));
      log.trySend("m");
      await settled();
      return (await log.recvMany(3)).join("");
    };
    expect(await outcomesOf(body, 100)).toEqual(
      expect.arrayContaining(["abm", "amb", "bma", "mab", "mba"]),
    );
  });

  test("which receiver is woken, but not who gets a lock", async () => {
    const firstOf = async (wait, wake) => {
      const winner = chan(2);
      for (const name of "ab") {
        go(() => wait().then(() => winner.send(name)));
        await settled();
      }
      wake();
      await settled();
      wake();
      return winner.recv();
    };
    const receivers = (jobs = chan()) =>
      firstOf(
        () => jobs.recv(),
        () => jobs.trySend(),
      );
    const lockers = (lock = new Mutex()) =>
      lock.tryLock() &&
      firstOf(
        () => lock.lock(),
        () => lock.unlock(),
      );
    expect([await outcomesOf(receivers), await outcomesOf(lockers)]).toEqual([["a", "b"], ["a"]]);
  });

  test("which case of a select wins", async () => {
    const body = async () => {
      const [a, b] = [chan(), chan()];
      for (const each of [a, b]) each.close();
      return (await select({ a, b })).case;
    };
    expect(await outcomesOf(body)).toEqual(["a", "b"]);
  });

  test("the order of timers that are close, and of no others", async () => {
    const race = (a, b) => async () => (await select({ a: after(a), b: after(b) })).case;
    const sleeps = () =>
      Promise.race([sleep(11).then(() => "late"), sleep(10).then(() => "early")]);
    expect(await outcomesOf(race(100, 100))).toEqual(["a", "b"]);
    expect(await outcomesOf(race(100, 101))).toEqual(["a", "b"]);
    expect(await outcomesOf(race(100, 103))).toEqual(["a"]);
    expect(await outcomesOf(sleeps)).toEqual(["early"]);
  });
});

describe("the clock", () => {
  test("is followed by sleeps, timers, deadlines, signals and both nows", () =>
    simulate(async () => {
      const [date, time, fired] = [Date.now(), performance.now(), chan()];
      const [ctx] = withTimeout(background(), 3_600_000);
      const ticker = new Ticker(60_000);
      afterFunc(90_000, () => fired.send(Date.now()));
      expect([await ticker.c.recv(), await fired.recv(), await ticker.c.recv()]).toEqual(
        [60_000, 90_000, 120_000].map((ms) => date + ms),
      );
      expect(await go(() => sleep(0.5).then(() => performance.now()))).toBe(time + 120_000.5);
      await once(ctx.signal, "abort");
      expect([ctx.err().code, Date.now(), ctx.deadline]).toEqual([
        "ERR_DEADLINE_EXCEEDED",
        date + 3_600_000,
        date + 3_600_000,
      ]);
    }));

  test("stands still for settled, and for Node's own timers and requests", async () => {
    const works = [
      () => realSleep(120),
      () => readFile(ownFile),
      () => promisify(gzip)(Buffer.alloc(2e7)),
      () => promisify(pbkdf2)("a", "b", 300_000, 32, "sha256"),
    ];
    await simulate(
      async () => {
        const [began, done] = [Date.now(), chan(1)];
        go(() => sleep(2000));
        await settled();
        for (const work of works) {
          go(() => work().then(() => done.send()));
          expect((await select({ done, late: after(1000) })).case).toBe("done");
        }
        expect(Date.now()).toBe(began);
      },
      { runs: 1 },
    );
  });

  test("jumps beside a real interval, and creeps for a loop that awaits and polls", () =>
    simulate(
      async () => {
        const interval = setInterval(() => {}, 10);
        await sleep(3_600_000);
        clearInterval(interval);
        const [ctx] = withTimeout(background(), 5);
        await go(async () => {
          while (ctx.err() === undefined) await gosched();
        });
      },
      { runs: 1 },
    ));

  test("reaches a deadline that ends a wait on Node, and waits for a real timer that comes sooner", () =>
    simulate(
      async () => {
        const [[ctx], sent] = [withTimeout(background(), 100), chan(1)];
        expect((await failureOf(realSleep(1e6, 0, { signal: ctx.signal }))).name).toBe(
          "AbortError",
        );
        setTimeout(() => sent.trySend(), 5);
        expect((await select({ sent, late: after(5000) })).case).toBe("sent");
        expect((await failureOf(sent.recv({ signal: AbortSignal.timeout(20) }))).name).toBe(
          "TimeoutError",
        );
        const flag = new AtomicInt();
        setTimeout(() => flag.store(1), 300);
        while (flag.load() === 0) await realSleep(1);
        for (const [polled] = withTimeout(background(), 50); !polled.err(); ) await realSleep(1);
      },
      { runs: 1 },
    ));

  test("passes for a loop that reads it, and for a deadline from outside", async () => {
    const [outer, cancel] = withTimeout(background(), 600_000);
    await simulate(
      async () => {
        for (const end = Date.now() + 20; Date.now() < end; );
        await withTimeout(outer, 3_600_000)[0].done.recv();
      },
      { runs: 2 },
    );
    expect(outer.err()).toBeUndefined();
    cancel();
  });

  test("goes on under a test's fake timers", async () => {
    vi.useFakeTimers();
    try {
      expect(
        await simulate((began = Date.now()) => go(sleep, 5000).then(() => Date.now() - began)),
      ).toBe(5000);
    } finally {
      vi.useRealTimers();
    }
  });
});

describe("a failure", () => {
  test("is the body's own error, with its seed", async () => {
    const error = new RangeError("third");
    let runs = 0;
    const body = () => {
      if (++runs === 3) throw error;
    };
    expect(await failureOf(simulate(body, { seed: 40 }))).toBe(error);
    expect([runs, error.message]).toEqual([3, expect.stringMatching(/^third\n.*GORT_SEED=42/)]);
    expect((await failureOf(simulate(() => Promise.reject("text")))).cause).toBe("text");
  });

  test("is a goroutine's error that nobody handles", async () => {
    const fail = () => Promise.reject(new Error("lost"));
    for (const spawn of [
      () => void go(fail),
      () => void go(fail).then(String),
      () => new WaitGroup().go(fail),
    ])
      expect((await failureOf(simulate(spawn))).message).toMatch(/^lost\n.*seed 1/);
  });

  test("is not an error that is handled late", () =>
    simulate(async () => {
      const failing = go(() => Promise.reject(new Error("late")));
      await realSleep(2);
      await failing.catch(String);
    }));

  test("lists each goroutine that is left, where it was spawned and what it waits on", async () => {
    const one = go.with({ concurrency: 1, name: "limited" });
    async function startAll() {
      const jobs = chan();
      for (const _ of [1, 2])
        go(async function worker() {
          await jobs.recv();
        });
      for (const _ of [1, 2]) one(() => sleep(Number.POSITIVE_INFINITY));
      go(function stuck() {
        return new Promise(() => {});
      });
    }
    const { code, message } = await failureOf(simulate(startAll));
    expect(code).toBe("ERR_GOROUTINE_LEAK");
    expect(message).toMatch(
      /2 x worker \(.*simulate.once.test.mjs:\d+:\d+\), waiting: receive from channel.*\n +waiting at worker.*\n +spawned at startAll/,
    );
    for (const phrase of [
      /limited .*sleep\(Infinity\)/,
      /limited .*not started/,
      /stuck .*not gort's/,
    ])
      expect(message).toMatch(phrase);
    expect([one.running, one.queued, numGoroutine()]).toEqual([0, 0, 1]);
  });

  test("runs no more of the goroutines that are left", async () => {
    const [jobs, woken] = [chan(), new AtomicInt()];
    await expectCode(
      simulate(() => void go(() => jobs.recv().finally(() => woken.add(1)))),
      "ERR_GOROUTINE_LEAK",
    );
    expect(jobs.trySend()).toBe(false);
    await sleep(5);
    expect(woken.load()).toBe(0);
  });

  test("is a deadlock where only a ticker goes on", () => {
    const tick = async () => {
      for await (const _ of new Ticker(1000).c);
    };
    return expectCode(
      simulate(() => Promise.all([go(tick), chan().recv()])),
      "ERR_DEADLOCK",
      "the body, waiting",
    );
  });

  test.each([
    ["A dedicated goroutine", () => go.with({ dedicated: true })(() => {})],
    ["shutdown()", () => shutdown()],
    ["simulate()", () => simulate(() => {})],
    ["recvSync()", () => go(() => chan().recvSync())],
    [
      "Atomics.wait()",
      () => go(() => Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0)),
    ],
  ])("refuses %s by name", (name, body) => expectCode(simulate(body), "ERR_WOULD_BLOCK", name));

  test("refuses a loop that waits by polling", async () => {
    const source = `${IMPORT}
      const body = () => { const flag = new AtomicInt(); return go(() => { while (flag.load() === 0); }); };
      console.log(await simulate(body).catch(({ code, message }) => code + message));`;
    expect(await outputOf(source, { limit: 20_000 })).toMatch(
      /^ERR_WOULD_BLOCKA loop that polls for seconds, at .*main.mjs:2/,
    );
  });

  test("is bad input", async () => {
    for (const call of [
      simulate(),
      simulate(() => {}, { runs: 0 }),
      simulate(() => {}, { seed: 0.5 }),
      settled(),
    ].map(failureOf))
      expect((await call).code).toBe("ERR_INVALID_ARGUMENT");
  });
});

test("the real pool, clock and contexts go on beside simulations, which take turns", async () => {
  const { now } = Date;
  const [[ctx, cancel], gate] = [withTimeout(background(), 600_000), chan()];
  const parked = go(() => select({ gate, done: ctx.done }));
  const hour = async () => {
    await Promise.all([realSleep(1), sleep(3_600_000)]);
    return go(whereAmI);
  };
  let left = 2;
  const both = Promise.all([1, 2].map(() => simulate(hour).finally(() => left--)));
  for (const began = Date.now(); left > 0; await sleep(1)) {
    expect(await go(whereAmI)).not.toBe(threadId);
    expect(Date.now() - began).toBeLessThan(600_000);
  }
  await gate.send();
  expect([await both, (await parked).case, Date.now]).toEqual([[threadId, threadId], "gate", now]);
  cancel();
});

test("it starts no thread, and GORT_SEED comes first", async () => {
  const source = `${IMPORT}
    await simulate(() => parallelMap([1, 2, 3], (n) => go.with({ concurrency: 1 })(() => n)));
    const failure = await simulate(() => chan().recv(), { seed: 5 }).catch((error) => error);
    console.log(stats().threads, failure.code, /seed \\d+/.exec(failure.message)[0]);`;
  expect(await outputOf(source, { env: { GORT_SEED: "77" } })).toBe("0 ERR_DEADLOCK seed 77");
});

test("GORT_RACE reports a race in a simulation, and none where there is an order", async () => {
  const source = (guard) => `${IMPORT}
    await simulate(async () => {
      const [account, lock] = [shared({ balance: 0 }), new Mutex()], add = () => { account.balance++; };
      await Promise.all([go(${guard}), go(${guard})]);
      assert.equal(account.balance, 2);
    });`;
  const env = { GORT_RACE: "1" };
  expect(await outputOf(source("() => lock.withLock(add)"), { env })).toBe("");
  expect(await program(source("add"), { env })).toMatchObject({
    code: 66,
    stderr: expect.stringContaining("DATA RACE"),
  });
});
