// What a process that runs for long meets: preloads that gather data, and deploys.

import { once } from "node:events";
import { expect, test } from "vitest";
import { node, outputOf, program, run } from "../support/helpers.mjs";

const FLUSHES = {
  exit: 'process.on("exit", flush)',
  "exit, once": 'process.once("exit", flush)',
  beforeExit: 'process.on("beforeExit", () => batch.length > 0 && setTimeout(flush, 5))',
};

test.each(Object.entries(FLUSHES))(
  "a preload's listener for %s runs on every thread",
  async (_, listen) => {
    const files = {
      "preload.cjs": `const batch = (globalThis[Symbol.for("batch")] = []), flush = () => batch.splice(0).forEach((each) => console.log(each)); ${listen};`,
    };
    for (const [flag, ending] of [
      ["--require", ""],
      ["--import", ""],
      ["--import", "await shutdown();"],
    ]) {
      const source = `const note = (text) => void globalThis[Symbol.for("batch")].push(text);
      await Promise.all([go(note, "pool"), go.with({ dedicated: true })(note, "dedicated")]);
      ${ending}`;
      const output = await outputOf(source, { files, flags: [flag, "./preload.cjs"] });
      expect(output.split("\n").sort()).toEqual(["dedicated", "pool"]);
    }
  },
);

const files = {
  "price.mjs": 'import { rate } from "./rate.cjs"; export const price = (n) => n * rate();',
  "rate.cjs": "exports.rate = () => 2;",
};
const deploy = (
  text,
) => `import { writeFileSync } from "node:fs"; import { price } from "./price.mjs";
  const deploy = () => writeFileSync("rate.cjs", ${JSON.stringify(text)});`;

test.each([
  [
    "after the first goroutine",
    "await go(price, 1); deploy(); await go(price, 1); console.error('so far'); await go.with({ dedicated: true })(price, 1);",
  ],
  ["before it", "deploy(); console.error('so far'); await go(price, 1);"],
])("a module that is overwritten %s is warned of when a thread loads it", async (_, steps) => {
  const source = `${deploy("exports.rate = () => 3;")} gomaxprocs(1); ${steps}`;
  const { code, stderr } = await program(source, { files });
  expect(code).toBe(0);
  expect(stderr).toMatch(/^so far\n.*GORT_CODE_CHANGED.*rate\.cjs has been written/);
});

test("the same text again, a module that was generated, and one that was loaded anew are no change", async () => {
  const source = `${deploy(files["rate.cjs"])} import { createRequire } from "node:module";
    const [fresh, require] = [go.with({ dedicated: true }), createRequire(import.meta.url)];
    await go(price, 1);
    deploy();
    console.log(await fresh(price, 1));
    for (const n of [3, 40]) {
      writeFileSync("made.cjs", "module.exports = () => " + n);
      delete require.cache[require.resolve("./made.cjs")];
      console.log(await go(require("./made.cjs")));
    }`;
  expect(await outputOf(source, { files })).toBe("2\n3\n40");
});

test.each([
  ["", false],
  ["if (process.pid > 0)", false],
  ["if (isMainThread)", true],
])(
  "a preload's set-up behind %j is warned of only if a thread misses it",
  async (guard, isMissed) => {
    const files = {
      "settings.mjs":
        "export const settings = { id: 0 }; export const init = (id) => { settings.id = id; }; export const read = () => settings.id;",
      "preload.mjs": `import { isMainThread, threadId } from "node:worker_threads"; import { init } from "./settings.mjs"; ${guard} init(threadId + 5);`,
    };
    const source = 'import { read } from "./settings.mjs"; await go(read);';
    const { stderr } = await program(source, { files, flags: ["--import", "./preload.mjs"] });
    expect(stderr.includes("GORT_SET_UP_NOT_SEEN")).toBe(isMissed);
  },
);

test("a request passes stragglers of its own function", async () => {
  const source = `gomaxprocs(2);
    const flags = new Int32Array(new SharedArrayBuffer(8));
    function handle(words, isLong) {
      const end = performance.now() + 15;
      if (isLong) Atomics.add(words, 1, 1);
      while (performance.now() < end || (isLong && words[0] === 0 && Atomics.load(words, 1) > 0));
    }
    for (let n = 0; n < 12; n++) await Promise.all([go(handle, flags, false), go(handle, flags, false)]);
    const long = [go(handle, flags, true), go(handle, flags, true)], short = [];
    let ended = 0;
    // The queue is never seen empty, as on a busy server.
    while (ended < 20) { short.push(go(handle, flags, false).then(() => flags[1] === 2 && ended++)); await sleep(20); }
    // One more thread stands by for the next straggler, which may start after the last request has come.
    assert.ok(stats().spareThreads >= 2);
    await Promise.all(short);
    long.push(go(handle, flags, true));
    await go(handle, flags, false);
    while (flags[1] < 3) await sleep(1);
    await go(handle, flags, false);
    Atomics.store(flags, 0, 1);
    await Promise.all(long);`;
  expect(await outputOf(source, { limit: 25_000 })).toBe("");
});

test("the example server answers what it has accepted before it stops", async () => {
  let answered;
  const started = async (child) => {
    const [text] = await once(child.stdout, "data");
    const get = (path) => fetch(`http://127.0.0.1:${/\d+/.exec(text)}${path}`);
    answered = get("/primes?below=8000000").then((response) => response.text());
    while (!(await (await get("/metrics")).text()).includes("gort_running 1"));
    child.kill("SIGTERM");
  };
  const { code, stdout } = await run(node, ["examples/http-server.mjs"], {
    env: { PORT: "0" },
    started,
  });
  expect([code, stdout.split("\n")[1], await answered]).toEqual([0, "stopped", "539777\n"]);
});
