// What only a whole process shows of a job: which threads work on it, and how much it holds.

import { describe, expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

const HEAD = `import { isMainThread, threadId } from "node:worker_threads"; import { createServer } from "node:net";
  const onMain = () => isMainThread; const took = async (results) => console.log((await results).includes(true));\n`;
const ALONE = { env: { GOMAXPROCS: "1" } };

describe("the main thread", () => {
  test.each([
    ["a range", "parallelMap(range(50), onMain)"],
    ["an array", "parallel(Array(50).fill(0)).map(onMain).toArray()"],
  ])("takes items of %s when it has nothing else to do", async (_, job) => {
    expect(await outputOf(`${HEAD}await took(${job});`, ALONE)).toBe("true");
  });

  const JOB = "await took(parallelMap(range(50), onMain));";

  test.each([
    [
      "a server listens",
      `const server = createServer().listen(0, "127.0.0.1"); await new Promise((done) => server.on("listening", done)); ${JOB} server.close();`,
    ],
    ["a timer is set", `const timer = setInterval(() => {}, 1e6); ${JOB} clearInterval(timer);`],
    ["a signal has a listener", `process.on("SIGINT", () => {}); ${JOB}`],
    ["keepMainFree is set", `configure({ keepMainFree: true }); ${JOB}`],
    ["resourceLimits are set", `configure({ resourceLimits: { stackSizeMb: 8 } }); ${JOB}`],
    [
      "it awaits a goroutine",
      `const gate = chan(); go(() => gate.recv()).then(); ${JOB} gate.close();`,
    ],
    [
      "the job has a context",
      "await took(parallelMap(range(50), onMain, { ctx: withCancel(background())[0] }));",
    ],
    ["the source is a generator", "await took(parallelMap([1, 2, 3].values(), onMain));"],
    [
      "the code after the call sets a timer",
      "const job = parallelMap(range(50), onMain), timer = setInterval(() => {}, 1e6); await took(job); clearInterval(timer);",
    ],
  ])("takes none while %s", async (_, source) => {
    expect(await outputOf(HEAD + source, ALONE)).toBe("false");
  });

  test("leaves the rest to another thread once it has something else to do", async () => {
    const source = `${HEAD}let timer;
      const onProgress = () => { timer ??= setInterval(() => {}, 1e6); };
      const slow = () => { for (const end = Date.now() + 10; Date.now() < end; ); return isMainThread; };
      const results = await parallelMap(range(30), slow, { onProgress });
      clearInterval(timer); console.log(results[0], results.at(-1));`;
    expect(await outputOf(source, ALONE)).toBe("true false");
  });

  test("hands over though one of its items waits for the last", async () => {
    const source = `const last = chan(1);
      const step = async (n) => (n === 0 ? last.recv() : n === 59 ? last.send("last") : sleep(4));
      console.log((await parallelMap(range(60), step))[0]);`;
    expect(await outputOf(source, ALONE)).toBe("last");
  });
});

test("a job has a second thread again after a shutdown", async () => {
  const source = `const meet = (n, flags) => { Atomics.add(flags, 0, 1); while (Atomics.load(flags, 0) < 2); };
    for (const round of [1, 2]) { await parallel([0, 1]).forEach(meet, shared(new Int32Array(1))); await shutdown(); console.log(round); }`;
  const options = { env: { GOMAXPROCS: "2", GORT_PREEMPT: "0" }, limit: 20_000 };
  expect(await outputOf(source, options)).toBe("1\n2");
});

test.each(["fanOut([1, 2, 3], id)", "await parallelMap(new Set([1, 2, 3]), id)"])(
  "%s starts at most three threads",
  async (job) => {
    const source = `let started = 0; process.on("worker", () => started++); const id = (n) => n;
      for await (const _ of ${job}); await sleep(300); console.log(started);`;
    const started = Number(
      await outputOf(source, { env: { GOMAXPROCS: "64", GORT_PREEMPT: "0" } }),
    );
    expect(started).toBeLessThanOrEqual(3);
  },
);

describe("a job holds a bounded number of bytes", () => {
  const SMALL = "configure({ heapBytes: 256 << 20 });";

  test("when its items become large", async () => {
    const source = `${SMALL} function* items() { for (let n = 0; n < 100_700; n++) yield new Uint8Array(n < 100_000 ? 8 : 2 << 20); }
      console.log((await parallelMap(items(), (item) => item.length)).reduce((a, b) => a + b));`;
    expect(Number(await outputOf(source))).toBe(800_000 + 700 * (2 << 20));
  });

  test.each([true, false])(
    "when its results become large and are not read, ordered %s",
    async (ordered) => {
      const source = `${SMALL} let [count, bytes] = [0, 0];
      for await (const result of fanOut(range(20_600), (n) => new Uint8Array(n < 20_000 ? 8 : 1 << 20), { ordered: ${ordered} })) {
        bytes += result.length;
        if (++count === 19_990) await sleep(1000);
      }
      console.log(bytes);`;
      expect(Number(await outputOf(source))).toBe(160_000 + 600 * (1 << 20));
    },
  );
});

test("a program goes on when the thread of a goroutine's pipeline runs out of memory", async () => {
  const source = `configure({ resourceLimits: { maxOldGenerationSizeMb: 32 } });
    const hog = (n) => { for (const all = []; n === 5; ) all.push(new Array(1e4).fill(0.5)); return n; };
    const runs = [() => parallelMap([...Array(20).keys()], hog), async () => { for await (const _ of fanOut([...Array(20).keys()], hog)); }];
    for (const run of runs) console.log(await go(run).catch((error) => error.code));
    console.log(await parallelMap([1, 2], hog));`;
  for (const GOMAXPROCS of ["1", "2"])
    expect(await outputOf(source, { env: { GOMAXPROCS } })).toMatch(/^(ERR_\w+\n){2}\[ 1, 2 \]$/);
});

test("a run of slow items is shared out, though the program has used move", async () => {
  // The second of the two neighbours can start only on another thread, while the first is under way.
  const source = `await go((bytes) => bytes.length, move(new Uint8Array(8)));
    const flag = shared(new Int32Array(1));
    const step = ({ n }) => {
      if (n === 5001) Atomics.store(flag, 0, 1), Atomics.notify(flag, 0);
      return n === 5000 ? Atomics.wait(flag, 0, 0, 15_000) : "quick";
    };
    const results = await parallelMap(Array.from({ length: 10_000 }, (_, n) => ({ n })), step);
    console.log(results.includes("timed-out"), results.length);`;
  expect(await outputOf(source, { env: { GOMAXPROCS: "2" } })).toBe("false 10000");
});
