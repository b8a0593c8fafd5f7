import { AtomicInt, chan, go, gomaxprocs, move, numGoroutine } from "gort";
import { expect, test } from "vitest";
import { expectCode, outputOf, procs, range, until } from "../support/helpers.mjs";

const wait = (gate) => gate.recv();

test("calls over the concurrency wait in order, with the arguments that they had", async () => {
  const [one, gate, order] = [go.with({ concurrency: 1 }), chan(), chan(100)];
  const item = { n: 0 };
  const first = one(wait, gate);
  const rest = range(50).map((n) =>
    one((out, given) => out.trySend(given.n), order, Object.assign(item, { n })),
  );
  expect([one.running, one.queued, order.len]).toEqual([1, 50, 0]);
  gate.close();
  await Promise.all([first, ...rest]);
  expect(await order.recvMany(100)).toEqual(range(50));
  expect([one.running, one.queued, go.running, go.queued]).toEqual([0, 0, 0, 0]);
});

test("no more than the concurrency are ever under way, however they end", async () => {
  const [three, now, most] = [go.with({ concurrency: 3 }), new AtomicInt(), chan(2000)];
  const work = async (n) => {
    most.trySend(now.add(1));
    await go(() => {});
    now.add(-1);
    if (n % 3 === 0) throw new Error("failed");
    return n % 3 === 1 ? n : new WeakMap();
  };
  const outcomes = await Promise.allSettled(range(600).map((n) => three(work, n)));
  expect(outcomes.filter(({ status }) => status === "fulfilled")).toHaveLength(200);
  expect(Math.max(...(await most.recvMany(2000)))).toBeLessThanOrEqual(3);
  expect([three.running, three.queued]).toEqual([0, 0]);
});

test("a full queue refuses before it copies or moves anything", async () => {
  const [limited, gate] = [go.with({ maxQueue: 2 }), chan()];
  const accepted = range(procs + 2).map(() => limited(wait, gate));
  expect([limited.running, limited.queued]).toEqual([gomaxprocs(), 2]);
  let reads = 0;
  const [bytes, watched] = [
    new Uint8Array(1 << 17),
    {
      get field() {
        return reads++;
      },
    },
  ];
  await expectCode(
    limited(() => {}, watched, move(bytes)),
    "ERR_QUEUE_FULL",
    "2 waiting",
    "maxQueue",
  );
  expect([reads, bytes.length]).toEqual([0, 1 << 17]);
  gate.close();
  await Promise.all(accepted);
});

test("with no queue at all, a place is free as soon as its result is seen", async () => {
  const one = go.with({ concurrency: 1, maxQueue: 0 });
  for (const n of range(3000)) expect(await one((x) => x, n)).toBe(n);
  await expectCode(
    one(() => {}, new WeakMap()),
    "ERR_NOT_SENDABLE",
  );
  expect(await one(() => "free")).toBe("free");
});

test("a go that is made from a limited one shares its limit, unless it names its own", async () => {
  const [one, gate] = [go.with({ concurrency: 1, maxQueue: 1 }), chan()];
  const [named, own] = [one.with({ name: "n", concurrency: undefined }), one.with({ maxQueue: 5 })];
  const all = [
    named(wait, gate),
    one.with({ dedicated: true })(wait, gate),
    own(wait, gate),
    own(wait, gate),
  ];
  expect([one.running, named.queued, own.running, own.queued]).toEqual([1, 1, 1, 1]);
  await expectCode(one(wait, gate), "ERR_QUEUE_FULL");
  gate.close();
  await Promise.all(all);
});

test("a limit holds on every thread, captured or passed", async () => {
  const [one, gate] = [go.with({ concurrency: 1, maxQueue: 1, name: "report" }), chan()];
  const first = one(wait, gate);
  const second = go(() => one(() => "second"));
  await until(() => one.queued === 1);
  const refusal = (limited) =>
    limited(() => {}).catch((error) => [error.code, limited.running, limited.queued]);
  expect(await go(refusal, one)).toEqual(["ERR_QUEUE_FULL", 1, 1]);
  gate.close();
  expect(await Promise.all([first, second])).toEqual([undefined, "second"]);
  const signalled = one.with({ signal: new AbortController().signal });
  await expectCode(
    go(() => signalled(() => {})),
    "ERR_NOT_SENDABLE",
    "AbortSignal",
  );
});

test("a call that is aborted while it waits gives its place back at once", async () => {
  const [limited, gate, ran] = [go.with({ concurrency: 1, maxQueue: 5 }), chan(), chan(10)];
  const first = limited(wait, gate);
  const controllers = range(5).map(() => new AbortController());
  const note = (out, n) => out.trySend(n);
  const calls = controllers.map(({ signal }, n) =>
    limited
      .with({ signal })(note, ran, n)
      .catch((reason) => reason),
  );
  for (const n of [2, 0, 4]) controllers[n].abort(n);
  expect(limited.queued).toBe(2);
  calls.push(limited(note, ran, 5));
  gate.close();
  expect(await Promise.all([first, ...calls])).toEqual([undefined, 0, true, 2, true, 4, true]);
  expect(await ran.recvMany(10)).toEqual([1, 3, 5]);
});

test("a dedicated call that is aborted before it has a thread gives its place back at once", async () => {
  const source = `const one = go.with({ concurrency: 1, maxQueue: 0, dedicated: true });
    for (const isHandedOn of [true, false]) {
      const controller = new AbortController();
      const call = one.with({ signal: controller.signal })(() => "ran").catch((reason) => reason);
      if (isHandedOn) await new Promise(setImmediate);
      controller.abort("aborted");
      console.log(one.running, await call);
    }
    console.log(await one(() => "free"));`;
  expect(await outputOf(source)).toBe("0 aborted\n0 aborted\nfree");
});

test("aborts that race with turns lose no place", async () => {
  const two = go.with({ concurrency: 2 });
  for (const round of range(200)) {
    const controller = new AbortController();
    const abortable = two.with({ signal: controller.signal });
    const calls = range(30).map((n) => (n % 2 ? two : abortable)((x) => x, n).catch(() => n));
    await calls[round % 30];
    controller.abort();
    expect(await Promise.all(calls)).toEqual(range(30));
  }
  await until(() => numGoroutine() === 1);
  expect([two.running, two.queued]).toEqual([0, 0]);
});

test("bad limits are refused", async () => {
  for (const options of [
    { concurrency: 0 },
    { concurrency: 1.5 },
    { maxQueue: -1 },
    { maxQueue: "auto" },
  ])
    await expectCode(() => go.with(options), "ERR_INVALID_ARGUMENT", Object.keys(options)[0]);
  expect(await go.with({ concurrency: Infinity, maxQueue: Infinity })(() => 1)).toBe(1);
});

test.each(["go", "go.with({ concurrency: 1 })"])(
  "goroutines of %s that are aborted in the queue give their memory back while every M is held",
  async (start) => {
    const source = `import { holdUntil, raise } from "../../test/support/threads.mjs";
      configure({ preempt: false });
      const flags = new Int32Array(new SharedArrayBuffer(8)), held = [];
      for (let n = 1; n <= gomaxprocs(); n++) {
        held.push(go(() => { raise(flags, 1); holdUntil(flags); }));
        while (Atomics.load(flags, 1) < n) await sleep(1);
      }
      const controller = new AbortController(), abortable = ${start}.with({ signal: controller.signal });
      const calls = Array.from({ length: 300 }, () => abortable((data) => data.length, new Uint8Array(1e5)));
      const kept = go(() => "kept");
      assert.ok(stats().heap.usedBytes > 3e7);
      controller.abort();
      await Promise.allSettled(calls);
      const { goroutines, heap } = stats();
      console.log(goroutines.runnable, heap.usedBytes < 1e6, abortable.running + abortable.queued);
      raise(flags);
      console.log(await kept);`;
    expect(await outputOf(source)).toBe("1 true 0\nkept");
  },
);

test("a shutdown and a stop by force free a limit's places", async () => {
  const source = `
    const one = go.with({ concurrency: 1 }), codeOf = (call) => call.catch((error) => error.code);
    const [stop, began] = [new AbortController(), chan(1)];
    const endless = one.with({ dedicated: true, signal: stop.signal })(() => { for (began.trySend(); ; ); });
    const next = one(() => "next");
    await began.recv();
    stop.abort({ code: "stopped" });
    console.log(...await Promise.all([endless, next].map(codeOf)));
    const calls = [1, 2, 3].map(() => codeOf(one(() => sleep(1e6))));
    await shutdown();
    console.log(...new Set(await Promise.all(calls)), one.running, one.queued, await one(() => "again"));`;
  expect(await outputOf(source)).toBe("stopped next\nERR_SHUTDOWN 0 0 again");
});

test("stats gives the time to the start and the time to the end", async () => {
  const source = `
    assert.deepEqual(stats().waitTime, { p50: 0, p99: 0, max: 0 });
    await go(() => {});
    const one = go.with({ concurrency: 1 }), began = performance.now();
    await Promise.all([1, 2, 3, 4, 5].map(() => one(() => sleep(21))));
    const { waitTime, runTime } = stats(), elapsed = performance.now() - began;
    assert.ok(runTime.p50 >= 20 && runTime.p50 <= elapsed / 3 && runTime.max <= elapsed - 80, "run");
    assert.ok(waitTime.max >= 80 && waitTime.p50 >= 20 && waitTime.p50 < waitTime.max, "wait");
    // So many are sampled, and then stand for those that were not timed.
    await Promise.all(Array.from({ length: 20000 }, () => go(() => {})));
    assert.ok(stats().runTime.p99 < 20, "sampled");`;
  expect(await outputOf(source)).toBe("");
});

test("a thread's death frees a limit's place", async () => {
  const source = `
    configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
    const one = go.with({ concurrency: 1 }), codeOf = (call) => call.catch((error) => error.code);
    const exhaust = () => { for (const all = []; ; ) all.push(new Array(1e4).fill(0.5)); };
    console.log(...await Promise.all([one(exhaust), one(() => "next")].map(codeOf)), one.running, one.queued);`;
  expect(await outputOf(source, { limit: 30_000 })).toBe("ERR_THREAD_DIED next 0 0");
});
