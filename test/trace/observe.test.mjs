import { readFileSync } from "node:fs";
import { join } from "node:path";
import { chan, go, gosched, startTrace, stats } from "gort";
import { describe, expect, test } from "vitest";
import {
  expectCode,
  outputOf,
  procs,
  program,
  range,
  scratchFolder,
  sharedWords,
  until,
} from "../support/helpers.mjs";
import { holdUntil, parked, raise, settledDump } from "../support/threads.mjs";

test("stats counts goroutines and their runs, on any thread", async () => {
  const [gate, flags] = [chan(), sharedWords(2)];
  const waiting = range(5).map(() => go(() => gate.recv()));
  await parked("receive from", 5);
  const holding = range(procs + 2).map(() =>
    // It imports nothing, as an M may start another goroutine while one waits long for a module.
    go(() => {
      Atomics.add(flags, 1, 1);
      Atomics.wait(flags, 0, 0);
    }),
  );
  await until(() => flags[1] === procs + 2);
  expect(stats().goroutines).toEqual({
    runnable: 0,
    started: 7 + procs,
    spawned: 7 + procs,
    finished: 0,
  });
  raise(flags);
  gate.close();
  await Promise.all([...waiting, ...holding]);
  const seen = await go(stats);
  expect(seen.procs.map((proc) => proc.id)).toEqual(range(procs));
  expect(seen.goroutines).toMatchObject({ started: 1, finished: 7 + procs });
  expect(seen.procs.every(({ utilization }) => utilization > 0 && utilization <= 1)).toBe(true);
  expect([seen.threads - seen.spareThreads, seen.heap.limitBytes, seen.heap.usedBytes > 0]).toEqual(
    [procs, 2 ** 30, true],
  );
});

test("dump groups a leak, and answers while a thread is in an endless loop", async () => {
  const [gate, flags] = [chan(), sharedWords(2)];
  function leak(input) {
    return input.recv();
  }
  function spin() {
    for (raise(flags, 1); Atomics.load(flags, 0) === 0; );
  }
  const all = range(100_000).map((n) => go.with({ name: `job ${n}` })(leak, gate));
  await until(() => stats().goroutines.started === 100_000);
  await parked("receive from", 100_000);
  all.push(go(spin));
  await until(() => flags[1] === 1);
  const text = await settledDump();
  raise(flags);
  gate.close();
  await Promise.all(all);
  expect(text.split("\nrunning on")[0].split("\n")).toHaveLength(6);
  expect(text).toMatch(
    /100000 x leak "job \d+", .*\.\.\. \(.*observe\.test\.mjs:\d+:\d+\), waiting \[M\d/,
  );
  expect(text).toMatch(/1 x spin \(.*observe\.test\.mjs:\d+:\d+\), running \[M\d\]/);
  expect(text).toMatch(/100000 x receive from channel \(unbuffered\)/);
});

const env = { GORT_DEBUG: "1" };

test("GORT_DEBUG adds the stack of each spawn and each wait", async () => {
  const source = `
    async function inner(mutex) { await gosched();
      await mutex.lock(); }
    function launch(mutex) { return go(async function outer() { await inner(mutex); }); }
    const mutex = new Mutex(); await mutex.lock();
    launch(mutex);
    await chan().recv();`;
  const { stderr } = await program(source, { env });
  expect(stderr).toMatch(
    /1 x outer .*, waiting: lock \[M\d\]\n +waiting\n +at inner \(.*main\.mjs:3:/,
  );
  expect(stderr).toMatch(/spawned\n +at launch \(.*main\.mjs:4:\d+\)\n +at .*main\.mjs:6:/);
  expect(stderr).toMatch(/\[main\] for .*\n +waiting\n +at .*main\.mjs:7:/);
});

test("GORT_DEBUG names a goroutine that holds its thread while others are ready", async () => {
  const source = `
    gomaxprocs(1);
    const flags = new Int32Array(new SharedArrayBuffer(8)), gate = chan(); go(() => gate.recv()); while (!(await dump()).includes("receive from")) await sleep(1);
    process.once("warning", () => Atomics.store(flags, 0, 1));
    go(async function hog() { await gosched(); gate.close(); while (Atomics.load(flags, 0) === 0); });`;
  const { code, stderr } = await program(source, { env });
  expect([code, stderr]).toEqual([
    0,
    expect.stringMatching(/Goroutine hog \(.*main\.mjs:5.* has held thread M0/),
  ]);
});

function readTrace(file) {
  const trace = JSON.parse(readFileSync(file, "utf8"));
  const named = (name) => trace.traceEvents.filter((event) => event.name === name);
  return { ...trace, named };
}

test("a trace has a track for each thread, and a slice for each run", async () => {
  const file = join(scratchFolder(), "trace.json");
  const [gate, flags, name] = [chan(), sharedWords(), '</script>"\\ \n'];
  const stop = startTrace(file);
  await expectCode(() => startTrace(`${file}2`), "ERR_INVALID_ARGUMENT", "Stop that one");
  const twice = go.with({ name })(async () => {
    await gate.recv();
    await gosched();
  });
  await parked("receive from");
  gate.close();
  await twice;
  await go(function parent() {
    go(raise, flags);
    holdUntil(flags, 0, procs > 1 ? 1 : 0);
  });
  await Promise.all([stop(), stop()]);

  const { traceEvents, otherData, named } = readTrace(file);
  expect(otherData).toEqual({ droppedEvents: 0 });
  expect(named(name).map((event) => event.ph)).toEqual(["X", "X", "X"]);
  expect(named("park").map((event) => event.args.goroutine)).toContain(
    named(name)[0].args.goroutine,
  );
  expect(named("parent")[0].args.at).toMatch(/observe\.test\.mjs:\d+/);
  expect(named("steal").length > 0).toBe(procs > 1);
  const tracks = new Set(named("thread_name").map((event) => event.tid));
  for (const { ph, ts, dur = 0, pid, tid, s } of traceEvents) {
    expect([ts >= 0, dur >= 0, pid, tracks.has(tid)]).toEqual([true, true, process.pid, true]);
    expect(ph === "I" ? s : ph).toMatch(/^[XMt]$/);
  }
  await expectCode(() => startTrace(join(file, "no", "folder")), "ERR_INVALID_ARGUMENT", "folder");
});

test("GORT_TRACE records a whole run, in bounded memory", async () => {
  const file = join(scratchFolder(), "whole.json");
  const source = `configure({ heapBytes: 2 ** 22 });
    function step() {}
    for (let n = 0; n < 20; n++) await Promise.all(Array.from({ length: 1000 }, () => go(step)));`;
  expect(await outputOf(source, { env: { GORT_TRACE: file } })).toBe("");
  const { traceEvents, otherData, named } = readTrace(file);
  expect(traceEvents.filter((event) => event.ph !== "M")).toHaveLength(2 ** 22 / 8 / 32);
  expect(named("step").length + otherData.droppedEvents).toBeGreaterThanOrEqual(20_000);
});

describe("blocked goroutines", () => {
  const crossed = `import { parked } from "../../test/support/threads.mjs";
    const [accounts, audit, met] = [new Mutex(),
      new Mutex(), new WaitGroup()];
    async function cross(first, second) {
      await first.lock();
      met.done();
      await met.wait();
      await second.lock();
    }
    met.add(2);
    go(function pay() { return cross(accounts, audit); });
    go(function report() { return cross(audit, accounts); });
    await parked("lock #", 2);
    await sleep(120);`;

  test("a dump says how long each wait has lasted", async () => {
    const source = `${crossed} chan().recv().catch(() => {}); console.log(await dump());`;
    const text = await outputOf(source);
    expect(
      text.match(/x lock #\w+ \[M\d\] for (1[2-9]\d ms|[2-9]\d\d ms|[\d.]+ s)$/gm),
    ).toHaveLength(2);
    expect(text).toMatch(/receive from .* \[main\] for \d+ ms/);
  });

  test("GORT_DEBUG says who took a lock last and where it was made, and lists those left at the exit", async () => {
    const { code, stderr } = await program(crossed, { env: { GORT_DEBUG: "1" } });
    expect(code).toBe(0);
    expect(stderr).toMatch(/^GORT_DEBUG: the program is ending before these have/);
    for (const [who, line] of [
      ["pay", 2],
      ["report", 3],
    ])
      expect(stderr).toMatch(
        new RegExp(
          `last taken by ${who} .* at cross .*main.mjs:5:.*\\n +made at .*main.mjs:${line}:`,
        ),
      );
  });

  test("GORT_DEBUG says nothing at an exit that leaves none", async () => {
    expect(await outputOf("await go(() => {});", { env: { GORT_DEBUG: "1" } })).toBe("");
  });
});
