import { execFileSync } from "node:child_process";
import { chan, go, goexit, gomaxprocs, gosched, Mutex, numGoroutine, stats, WaitGroup } from "gort";
import { afterEach, beforeAll, expect, test } from "vitest";
import {
  expectCode,
  failureOf,
  outputOf,
  procs,
  range,
  sharedWords,
  sum,
  until,
} from "../support/helpers.mjs";
import { holdUntil, parked, raise, whereAmI } from "../support/threads.mjs";

const several = test.runIf(procs > 1);

afterEach(async () => {
  gomaxprocs(procs);
  await until(() => numGoroutine() === 1);
});

async function spawnWorkers(count) {
  const jobs = chan();
  const workers = Array.from({ length: count }, () => go((input) => input.recvOk(), jobs));
  await parked("receive from", count);
  jobs.close();
  return Promise.all(workers);
}

/**
 * Has every M running, with the helpers loaded. Each goroutine waits for all the others, before it imports
 * anything: an M may start another goroutine while one waits long for a module.
 */
function meet(count) {
  const flags = sharedWords();
  const arrive = async () => {
    Atomics.add(flags, 0, 1);
    while (Atomics.load(flags, 0) < count) Atomics.wait(flags, 0, Atomics.load(flags, 0), 1);
    return (await import("../support/threads.mjs")).whereAmI();
  };
  return Promise.all(range(count).map(() => go(arrive)));
}

beforeAll(() => meet(procs));

test("runs as many goroutines at once as there are Ps, and none on the main thread", async () => {
  expect(gomaxprocs()).toBe(procs);
  const threads = await meet(procs);
  expect(new Set(threads).size).toBe(procs);
  expect(threads).not.toContain(whereAmI());
  expect(stats().threads - stats().spareThreads).toBe(procs);
});

test("spreads goroutines that park at once, whoever spawns them", async () => {
  // On a clock this slow, no placed goroutine is taken back from an M that the system has left waiting.
  const files = {
    "slow-clock.cjs": `const { hrtime } = process, time = () => hrtime.bigint() / 1000n;
      process.hrtime = () => [Number(time() / 10n ** 9n), Number(time() % 10n ** 9n)];`,
  };
  const source = `
    import { threadId } from "node:worker_threads";
    const worker = (jobs, parked) => { parked.done(); return jobs.recv().then(() => threadId); };
    async function spread(count) {
      const [jobs, parked, shares] = [chan(), new WaitGroup(), {}];
      parked.add(count);
      const workers = Array.from({ length: count }, () => go(worker, jobs, parked));
      await parked.wait();
      jobs.close();
      for (const thread of await Promise.all(workers)) shares[thread] = (shares[thread] ?? 0) + 1;
      return Object.values(shares);
    }
    console.log(JSON.stringify([await spread(${procs * 3}), await go(spread, ${procs * 3})]));`;
  const even = range(procs).map(() => 3);
  const output = await outputOf(source, { files, flags: ["--require", "./slow-clock.cjs"] });
  expect(JSON.parse(output)).toEqual([even, even]);
});

several("the queue of an M that never awaits stays stealable", async () => {
  const flags = sharedWords();
  const [parent, ...children] = await go(() => {
    const spawned = Array.from({ length: 50 }, () => go(() => raise(flags) ?? whereAmI()));
    holdUntil(flags, 0, 50);
    return Promise.all([whereAmI(), ...spawned]);
  });
  expect(children).toHaveLength(50);
  expect(children).not.toContain(parent);
});

several("a goroutine that was placed on a stuck M still starts", async () => {
  const flags = sharedWords(2);
  const stuck = go(() => {
    raise(flags, 1);
    holdUntil(flags);
  });
  await until(() => flags[1] === 1);
  expect(await spawnWorkers(procs * 3)).toHaveLength(procs * 3);
  raise(flags);
  await stuck;
});

several.each([0, 1, 64])("no job waits for a busy M, at capacity %i", async (capacity) => {
  const [jobs, done] = [chan(capacity), sharedWords(2)];
  const worker = async () => {
    // So there is one on every M.
    raise(done, 1);
    holdUntil(done, 1, procs);
    for await (const job of jobs) {
      if (job === "long") holdUntil(done, 0, 100);
      else raise(done);
    }
  };
  const workers = range(8).map(() => go(worker));
  await parked("receive from", 8);
  await jobs.sendMany(["long", ...range(100)]);
  jobs.close();
  await Promise.all(workers);
  expect(done[0]).toBe(100);
});

async function tradeUntil(isDone) {
  const [there, back] = [chan(), chan(1)];
  const echo = (async () => {
    for await (const value of there) await back.send(value);
  })();
  while (!isDone()) {
    await there.send(1);
    await back.recv();
  }
  there.close();
  await echo;
}

async function hogUntil(isDone) {
  const channel = chan(1);
  while (!isDone()) {
    await channel.send(1);
    await channel.recv();
  }
}

test.each([tradeUntil, hogUntil])(
  "%o starves no timer, on the pool or the main thread",
  async (loop) => {
    const withTimer = async (busy) => {
      let fired = false;
      setTimeout(() => {
        fired = true;
      }, 5);
      await busy(() => fired);
      return fired;
    };
    expect([await withTimer(loop), await go(withTimer, loop)]).toEqual([true, true]);
  },
);

test.each([tradeUntil, hogUntil])("%o starves no new goroutine", async (loop) => {
  const flags = sharedWords(2);
  const busy = range(procs).map(() =>
    go(() => {
      raise(flags, 1);
      return loop(() => Atomics.load(flags, 0) > 0);
    }),
  );
  await until(() => flags[1] === procs);
  await go(raise, flags);
  expect(await Promise.all(busy)).toHaveLength(procs);
});

test("a chain of goroutines that respawn starves no other", async () => {
  const [flags, group] = [sharedWords(), new WaitGroup()];
  function respawn() {
    if (Atomics.load(flags, 0) < 2) group.go(respawn);
  }
  await go(() => {
    for (let index = 0; index < 4; index++) group.go(respawn);
    group.go(raise, flags);
  });
  await go(raise, flags);
  await group.wait();
  expect(flags[0]).toBe(2);
});

test("gosched lets a sibling run", async () => {
  gomaxprocs(1);
  const flags = sharedWords();
  const seen = await go(async () => {
    go(raise, flags);
    while (Atomics.load(flags, 0) === 0) await gosched();
    return flags[0];
  });
  expect(seen).toBe(1);
});

test("a sibling's timer fires while a goroutine is parked", async () => {
  const channel = chan();
  const waiting = range(procs).map(() => go(() => channel.recv()));
  await go(() => new Promise((resolve) => setTimeout(resolve, 10)).then(() => channel.close()));
  expect(await Promise.all(waiting)).toHaveLength(procs);
});

test("a tree of goroutines sums over channels", async () => {
  async function tree(out, first, size) {
    if (size === 1) return out.send(first);
    const results = chan(10);
    for (let index = 0; index < 10; index++)
      go(tree, results, first + (index * size) / 10, size / 10);
    let total = 0;
    for (let index = 0; index < 10; index++) total += await results.recv();
    await out.send(total);
  }
  const out = chan();
  go(tree, out, 0, 10_000);
  expect(await out.recv()).toBe(sum(range(10_000)));
});

test("counts goroutines", async () => {
  const gate = chan();
  const waiting = range(7).map(() => go(() => gate.recv()));
  expect([numGoroutine(), await go(numGoroutine)]).toEqual([8, 9]);
  gate.close();
  await Promise.all(waiting);
  expect(numGoroutine()).toBe(1);
});

test("goexit unwinds through finally blocks", async () => {
  const log = chan(2);
  const leave = async () => {
    try {
      await gosched();
      goexit();
      log.trySend("went on");
    } finally {
      log.trySend("finally");
    }
    return 1;
  };
  expect([await go(leave), await go(() => goexit())]).toEqual([undefined, undefined]);
  expect(await log.recvMany(2)).toEqual(["finally"]);
});

test("an abort before the start means that it never starts, and later means nothing", async () => {
  const [flags, controller] = [sharedWords(4), new AbortController()];
  const { signal } = controller;
  // Only a limit is sure to keep a goroutine from starting: a spare M takes over from one that is blocked.
  const abortable = go.with({ signal, concurrency: procs });
  const running = range(procs).map(() =>
    abortable(() => {
      raise(flags, 1);
      holdUntil(flags);
      return "done";
    }),
  );
  await until(() => flags[1] === procs);
  const held = failureOf(abortable(raise, flags, 2));
  const queued = go
    .with({ signal })(raise, flags, 3)
    .then(() => "ran", String);
  controller.abort("stop");
  try {
    expect([await held, await failureOf(abortable(raise, flags, 2))]).toEqual(["stop", "stop"]);
  } finally {
    raise(flags);
  }
  expect(await Promise.all(running)).toEqual(range(procs).map(() => "done"));
  await until(() => numGoroutine() === 1);
  expect([flags[2], await queued]).toEqual([0, flags[3] === 0 ? "stop" : "ran"]);
});

test("gomaxprocs goes up and down under load, from any thread", async () => {
  const work = async (n) => {
    await gosched();
    return n;
  };
  const all = [];
  for (const n of range(3000)) {
    all.push(go(work, n));
    if (n % 100 === 0)
      await (n % 200 ? go(gomaxprocs, 1 + ((n % 7) % 5)) : gomaxprocs(1 + (n % 3)));
  }
  expect(await Promise.all(all)).toEqual(range(3000));
  expect([gomaxprocs(0), gomaxprocs(-3)]).toEqual([gomaxprocs(), gomaxprocs()]);
  for (const bad of [2.5, "4", Number.NaN])
    await expectCode(() => gomaxprocs(bad), "ERR_INVALID_ARGUMENT");
});

const dedicated = go.with({ dedicated: true });

test("dedicated goroutines block without holding a P, and do not wait for one another", async () => {
  const [flags, requests, replies] = [sharedWords(), chan(), chan()];
  const blocked = range(6).map(() =>
    dedicated(() => {
      raise(flags);
      holdUntil(flags, 0, 6);
      replies.sendSync(requests.recvSync().value * 2);
      return requests.recvSync().ok;
    }),
  );
  await go(() => requests.sendMany([1, 2, 3, 4, 5, 6]));
  expect(sum(await Promise.all(range(6).map(() => replies.recv())))).toBe(42);
  requests.close();
  expect(await Promise.all(blocked)).toEqual(range(6).map(() => false));
});

test("a dedicated goroutine runs commands, and spawns both kinds", async () => {
  const got = await dedicated(async () => [
    String(execFileSync(process.execPath, ["-p", "6 * 7"])).trim(),
    await go(() => go.with({ dedicated: true })(() => "nested")),
  ]);
  expect(got).toEqual(["42", "nested"]);
});

test("an abort stops an endless loop, and the next dedicated goroutine is unharmed", async () => {
  for (let round = 0; round < 3; round++) {
    const [flags, controller] = [sharedWords(), new AbortController()];
    const endless = go.with({ dedicated: true, signal: controller.signal })(() => {
      for (raise(flags); ; );
    });
    await until(() => flags[0] === 1);
    controller.abort("stop");
    expect(await Promise.all([failureOf(endless), dedicated((n) => n, round)])).toEqual([
      "stop",
      round,
    ]);
  }
});

test("a stopped goroutine gives back the value and the lock that it never saw", async () => {
  const [mutex, jobs, flags, controller] = [
    new Mutex(),
    chan(),
    sharedWords(),
    new AbortController(),
  ];
  await mutex.lock();
  const stopped = go.with({ dedicated: true, signal: controller.signal })(() => {
    mutex.lock();
    jobs.recv();
    for (raise(flags); ; );
  });
  await until(() => flags[0] === 1);
  mutex.unlock();
  await jobs.send({ job: 1 });
  const next = jobs.send({ job: 2 });
  controller.abort();
  await failureOf(stopped);
  expect([mutex.tryLock(), await jobs.recv(), await jobs.recv(), await next]).toEqual([
    true,
    { job: 1 },
    { job: 2 },
    undefined,
  ]);
});

test.each([0, 8])(
  "an abort in the middle of sends leaves the channel sound, at %i",
  async (capacity) => {
    const [channel, sent] = [chan(capacity), sharedWords()];
    for (const stopAt of [1, 40, 300]) {
      const controller = new AbortController();
      Atomics.store(sent, 0, 0);
      const sender = failureOf(
        go.with({ dedicated: true, signal: controller.signal })(() => {
          for (let n = 0; ; raise(sent)) channel.sendSync({ n: n++ });
        }),
      );
      const got = [];
      while (got.length < stopAt) got.push((await channel.recv()).n);
      controller.abort();
      await sender;
      for (let rest = channel.tryRecv(); rest; rest = channel.tryRecv()) got.push(rest.value.n);
      expect(got).toEqual(range(got.length));
      expect([sent[0], sent[0] + 1]).toContain(got.length);
    }
  },
);
