// What only a process that lives for long, or a server, shows.

import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { node, outputOf, program, root, run } from "../support/helpers.mjs";

const TWO = { env: { GOMAXPROCS: "2" }, limit: 60_000 };
const SERVER = "const server = setInterval(() => {}, 1e6);";

test.each([24.9, 30, 49])(
  "a placed goroutine is taken back from a held thread after %s days",
  async (days) => {
    const source = `const flags = shared(new Int32Array(2)), gate = chan();
    const meet = () => { Atomics.add(flags, 0, 1); while (Atomics.load(flags, 0) < 2); };
    await Promise.all([go(meet), go(meet)]);
    skipSeconds(${days * 86_400});
    const held = go(() => { Atomics.add(flags, 0, 1); Atomics.wait(flags, 1, 0); });
    while (Atomics.load(flags, 0) < 3) await sleep(1);
    const started = new WaitGroup(), worker = async () => { started.done(); await gate.recv(); };
    started.add(4);
    const workers = [1, 2, 3, 4].map(() => go(worker));
    await started.wait();
    gate.close(), Atomics.store(flags, 1, 1), Atomics.notify(flags, 1);
    await Promise.all([held, ...workers]); console.log("all started");`;
    const options = {
      flags: ["-r", join(root, "test/support/clock.cjs")],
      env: { GOMAXPROCS: "2", GORT_PREEMPT: "0" },
      limit: 30_000,
    };
    expect(await outputOf(source, options)).toBe("all started");
  },
);

const OBJECTS = "Array.from({ length: 1e6 }, (_, n) => ({ n, text: 'x' + n })).length";

test.concurrent.for([
  ["objects", OBJECTS, ""],
  ["large buffers", "Array.from({ length: 5 }, () => Buffer.alloc(40 << 20, 1)).length", ""],
  [
    "objects, beside parked goroutines,",
    OBJECTS,
    "for (const _ of range(4)) go(() => chan().recv());",
  ],
])("the memory of a burst of %s is given back", async ([_, work, parked]) => {
  const source = `import { chan, go, range, sleep } from "gort"; const megabytes = () => process.memoryUsage.rss() / 1e6;
    ${parked} await Promise.all([go(() => sleep(50)), go(() => sleep(50))]); await sleep(500);
    const before = megabytes();
    await Promise.all([1, 2, 3, 4].map(() => go(() => ${work})));
    const peak = process.resourceUsage().maxRSS / 1e3;
    for (let left = 40; left > 0 && megabytes() > before + 60; left--) await sleep(1000);
    console.log(peak > before + 150, megabytes() <= before + 60);`;
  const { stdout, stderr } = await run(node, ["--input-type=module", "-e", source], TWO);
  expect(stderr + stdout).toBe("true true\n");
});

describe("a context's signal", () => {
  test.each([
    ["is only read", "withCancel(root)[0].signal"],
    ["has a far deadline", "withTimeout(root, 1e7)[0].signal"],
    [
      "had a listener",
      "const { signal } = withValue(root, 'id', n); signal.addEventListener('abort', Object); signal.removeEventListener('abort', Object)",
    ],
    ["was followed", "AbortSignal.any([withCancel(root)[0].signal])"],
  ])("that %s is collected with it, though nobody cancels", async (_, use) => {
    const source = `configure({ heapBytes: 32 << 20 }); const [root] = withCancel(background());
      for (let n = 0; n < 200_000; n++) { ${use}; if (n % 1000 === 0) await gosched(); if (n % 10_000 === 0) gc(); }
      console.log("fits");`;
    expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("fits");
  });

  test("still aborts if it is kept, listened to or followed, whenever that began", async () => {
    const source = `const [root, cancel] = withCancel(background()), heard = [];
      const churn = async () => { for (let n = 0; n < 2000; n++) await Promise.resolve(withCancel(root)[0].signal.throwIfAborted(), AbortSignal.any([withCancel(root)[0].signal])); await sleep(1); gc(); await sleep(1); };
      const kept = withCancel(root)[0].signal;
      let late = [1, 2, 3].map(() => withCancel(root)[0].signal);
      withCancel(root)[0].signal.addEventListener("abort", () => heard.push("early"));
      await churn();
      late[0].addEventListener("abort", () => heard.push("late"));
      late[1].onabort = () => heard.push("handler");
      const follower = AbortSignal.any([late[2]]);
      late = undefined;
      await churn(), await churn();
      await go(cancel);
      while (!kept.aborted || !follower.aborted || heard.length < 3) await sleep(1);
      console.log(heard.sort().join());`;
    expect(await outputOf(source, { flags: ["--expose-gc"], limit: 60_000 })).toBe(
      "early,handler,late",
    );
  });
});

test("settings that are reloaded as the manual shows do not pile up", async () => {
  const source = `configure({ heapBytes: 64 << 20 }); const compiled = perThread(() => new WeakMap());
    function versionOf(rules) { if (!compiled.has(rules)) compiled.set(rules, rules.version); return compiled.get(rules); }
    for (const version of range(300)) {
      const rules = frozen({ version, text: "x".repeat(1 << 20) });
      assert.deepEqual(await Promise.all([go(versionOf, rules), go(versionOf, rules)]), [version, version]);
    }
    console.log(await go(() => (gc(), process.memoryUsage().heapUsed + process.memoryUsage().external < 100e6)));`;
  expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("true");
});

test("the default heap fits a container's limit", async () => {
  const source =
    "process.constrainedMemory = () => 256 << 20; console.log(stats().heap.limitBytes <= 64 << 20);";
  expect(await outputOf(source)).toBe("true");
});

describe("output into a pipe that has been closed", () => {
  const HANDLER =
    'process.stdout.on("error", ({ code }) => { console.error("handled", code); process.exit(0); });';
  const started = (child) => child.stdout.once("data", () => child.stdout.destroy());
  const endless = (print) => `await go(async () => { for (;;) { ${print}; await sleep(1); } });`;

  test.each(["console.log(1)", "process.stdout.write('1')"])(
    "by %s reaches the main thread's handler",
    async (print) => {
      const { code, stderr } = await program(HANDLER + endless(print), { started, limit: 30_000 });
      expect({ code, stderr }).toEqual({ code: 0, stderr: "handled EPIPE\n" });
    },
  );

  test("with no handler is an error for a write and none for the console, as on the main thread", async () => {
    const logs =
      "await go(async () => { for (const _ of range(100)) { console.log(1); await sleep(2); } }); console.error('logged');";
    const { code, stderr } = await program(logs + endless("process.stdout.write('1')"), {
      started,
      limit: 30_000,
    });
    expect([code, stderr]).toEqual([1, expect.stringMatching(/^logged\n.*EPIPE/s)]);
  });
});

describe("timeout", () => {
  test("runs from the function's start, and stops it by force", async () => {
    const source = `const gate = chan(), run = go.with({ dedicated: true, concurrency: 1 });
      const first = run(() => gate.recv());
      const queued = [1, 2].map((n) => run.with({ timeout: 1000 })(() => n));
      await sleep(1500), gate.close(), await first;
      console.log(...(await Promise.all(queued)));
      const brief = run.with({ timeout: 50 }), began = Date.now();
      for (const stuck of [() => { for (;;); }, () => chan().recv()]) console.log(await brief(stuck).catch((error) => error.code));
      console.log(await go(() => brief(() => { for (;;); })).catch((error) => error.code), Date.now() - began >= 150);
      const stop = new AbortController(), waiting = run.with({ timeout: 1e9, signal: stop.signal })(() => chan().recv());
      stop.abort("stopped"); console.log(await waiting.catch(String), await run.with({ timeout: 1e12 })(() => "quick"));`;
    const late = "ERR_DEADLINE_EXCEEDED";
    expect(await outputOf(source, TWO)).toBe(`1 2\n${late}\n${late}\n${late} true\nstopped quick`);
  });

  test("needs a dedicated thread and a time above 0", async () => {
    const source = `for (const options of [{ timeout: 5 }, { timeout: 0, dedicated: true }, { timeout: "5", dedicated: true }])
      assert.throws(() => go.with(options), { code: "ERR_INVALID_ARGUMENT", message: /timeout/ });`;
    expect(await outputOf(source)).toBe("");
  });
});

describe.each(["1", "2", "4"])("in a server at GOMAXPROCS %s, a limit", (GOMAXPROCS) => {
  const options = { env: { GOMAXPROCS }, limit: 60_000 };
  // A parked goroutine and a timer's loop keep the pool from ever being idle.
  const HEAD = `${SERVER} const limited = go.with({ concurrency: 2 }), all = new WaitGroup(); all.add(2);
    go(() => chan().recv()); go(async () => { for (;;) await sleep(20); });
    const meet = async () => { all.done(); await all.wait(); };`;
  const END =
    "console.log(...(await Promise.all(calls.map((each) => each.catch((error) => error.code)))).sort(), await limited(() => 'free')); process.exit();";

  test.each([
    [
      "directly",
      "[1, 2].map(() => limited(async () => { await meet(); return await limited(() => 'inner'); }))",
    ],
    [
      "through Promise.all",
      "[1, 2].map(() => limited(() => meet().then(() => Promise.all([limited(() => 'inner')])).then(String)))",
    ],
    [
      "by recursion",
      "[limited(async function down(n) { return n === 0 ? 'inner' : limited(down, n - 1); }, 5)]",
    ],
  ])("whose places all wait on it %s is a deadlock", async (_, calls) => {
    expect(await outputOf(`${HEAD} const calls = ${calls}; ${END}`, options)).toMatch(
      /^ERR_DEADLOCK (ERR_DEADLOCK |inner )?free$/,
    );
  });

  test.each([
    [
      "do not await their calls",
      "[1, 2].map(() => limited(async () => { await meet(); limited(() => 1).catch(console.error); await gate.recv(); return 'ok'; }))",
    ],
    [
      "do not all wait on it",
      "[1, 2].map((n) => limited(async () => { await meet(); await (n === 1 ? gate.recv() : limited(() => 1)); return 'ok'; }))",
    ],
  ])("whose places %s is none", async (_, calls) => {
    const source = `${HEAD} const gate = chan(), calls = ${calls}; await sleep(2200); gate.close(); ${END}`;
    expect(await outputOf(source, options)).toBe("ok ok free");
  });
});

describe("at the end of the program", () => {
  const batching = (start) => ({
    "rows.mjs": `let rows = [], timer;
      function flush() { if (rows.length > 0) console.log("saved", ...rows.splice(0)); }
      ${start}
      export function add(row) { rows.push(row); }
      export function close() { clearTimeout(timer); flush(); }`,
  });

  test.each([
    ["an interval", "timer = setInterval(flush, 3_600_000);", "go", ""],
    [
      "an interval, at a shutdown",
      "timer = setInterval(flush, 3_600_000);",
      "go",
      "await shutdown(); process.exit();",
    ],
    [
      "an interval, on a dedicated thread",
      "timer = setInterval(flush, 3_600_000);",
      "go.with({ dedicated: true })",
      "",
    ],
    [
      "a timeout that sets itself again",
      "(function again() { timer = setTimeout(() => (flush(), again()), 300); })();",
      "go",
      "",
    ],
  ])("a row that a goroutine left for a module's %s is saved", async (_, start, spawn, end) => {
    const source = `import { add, close } from "./rows.mjs"; await ${spawn}(add, 7); void close(); ${end}`;
    expect(await outputOf(source, { files: batching(start), limit: 30_000 })).toBe("saved 7");
  });

  test("a busy thread's listener for exit that cannot run is reported, with a failing code", async () => {
    const source = `const ready = chan(1);
      go(() => { process.on("exit", () => console.log("saved")); ready.trySend(); for (;;); });
      await ready.recv(); process.exit(0);`;
    const { code, stderr } = await program(source);
    expect([code, stderr]).toEqual([1, expect.stringContaining('listeners for "exit"')]);
  });
});

test.each([
  ["an await", "done.catch(console.error); await done"],
  ["an await in a function", "(async () => { done.then(() => {}); await done; })()"],
  ["an earlier await", "(async () => { await done; })(); done.catch(console.error)"],
  ["Promise.all", "done.catch(console.error); await Promise.all([done])"],
])("a signal's handler may end %s of a promise that has a second listener", async (_, wait) => {
  const source = `const quit = chan(), done = go(() => quit.recv().then(() => console.log("ended")));
    process.on("SIGUSR2", () => quit.close());
    setTimeout(() => console.log("idle"), 1500).unref();
    ${wait};`;
  const started = (child) => child.stdout.once("data", () => child.kill("SIGUSR2"));
  expect(await outputOf(source, { started, limit: 30_000 })).toBe("idle\nended");
});

test.each([
  [2, 2],
  [0, 4],
])("with no /proc, native calls that use %s cores' time get %s threads", async (cores, threads) => {
  const files = {
    "system.cjs": `require("node:fs").readlinkSync = () => { throw new Error("no /proc"); };
      process.cpuUsage = () => ({ user: performance.now() * 1000 * ${cores}, system: 0 });`,
  };
  const source = `import { pbkdf2Sync } from "node:crypto"; import threads from "node:worker_threads";
    const hash = () => pbkdf2Sync("a", "b", 1e6, 32, "sha512") && threads.threadId;
    console.log(Math.min(4, new Set(await Promise.all(Array.from({ length: 8 }, () => go(hash)))).size));`;
  expect(await outputOf(source, { ...TWO, files, flags: ["-r", "./system.cjs"] })).toBe(
    String(threads),
  );
});

test.runIf(Number.parseInt(process.versions.node, 10) >= 26).each([
  ["before the first goroutine", ""],
  ["after it", "await go(() => 1);"],
])("go is refused once a permission has been dropped %s", async (_, first) => {
  const source = `${first} process.permission.drop("child"); console.log(await go(() => 1).catch((error) => error.code));`;
  const flags = [
    "--permission",
    "--allow-worker",
    "--allow-child-process",
    "--allow-fs-read=*",
    "--no-warnings",
  ];
  expect(await outputOf(source, { flags })).toBe("GORT_SET_UP_NOT_SEEN");
});
