import { gomaxprocs, sleep } from "gort";
import { compare } from "gort/bench";
import { expect, test } from "vitest";
import { expectCode, failureOf, procs, program, sharedWords } from "../support/helpers.mjs";
import { whereAmI } from "../support/threads.mjs";

test("measures each mode at each setting, and restores the setting", async () => {
  const [home, seen] = [whereAmI(), sharedWords(4)];
  const work = (duration) => {
    Atomics.add(seen, whereAmI() === home ? 0 : gomaxprocs(), 1);
    return sleep(duration);
  };
  Object.defineProperty(work, "name", { value: '</title><script>"&\0\ud800' });
  const { rows, table, svg } = await compare(work, [2, 2, 2], { procs: [3, 1], time: 1 });
  expect(rows.map((row) => `${row.mode} ${row.procs}`)).toEqual([
    "sequential 1",
    "concurrent 1",
    "parallel 3",
    "parallel 1",
  ]);
  expect([...seen].map((count) => count >= 15)).toEqual([true, true, false, true]);
  expect(rows[0].medianMs).toBeGreaterThanOrEqual(6);
  for (const row of rows)
    expect([row.speedup, row.rme >= 0]).toEqual([rows[0].medianMs / row.medianMs, true]);
  expect(gomaxprocs()).toBe(procs);
  expect(table().split("\n")[2]).toMatch(
    /^\| sequential \| +1 \| +[\d.]+ ms \| +±[\d.]+% \| +1\.00x \|$/,
  );
  expect(svg()).toContain(
    "<title>&#60;/title&#62;&#60;script&#62;&#34;&#38;\ufffd\ufffd, 3 inputs</title>",
  );
  expect(svg()).toContain("ideal");
  expect(svg()).not.toMatch(/NaN|<script/);
});

test("gives the function's error, and refuses bad input", async () => {
  let count = 0;
  await expectCode(
    compare(() => count++, [1], { procs: [3], time: 0 }),
    "ERR_CAPTURED_WRITE",
  );
  expect((await failureOf(compare(JSON.parse, ["{"]))).name).toBe("SyntaxError");
  expect(gomaxprocs()).toBe(procs);
  for (const args of [
    [1, [1]],
    [String, []],
    [String, [1], { procs: [0] }],
    [String, [1], { time: -1 }],
  ]) {
    await expectCode(compare(...args), "ERR_INVALID_ARGUMENT");
  }
});

test("refuses a function that gives another answer on threads, but not one that always varies", async () => {
  const [home, options] = [whereAmI(), { procs: [1], time: 0 }];
  const work = (n) => (n === 2 && whereAmI() !== home ? "away" : "home");
  await expectCode(
    compare(work, [1, 2], options),
    "ERR_OTHER_ANSWER",
    "input 1",
    "'home'",
    "'away'",
  );
  expect((await compare(() => Math.random(), [1], options)).rows).toHaveLength(3);
  expect(gomaxprocs()).toBe(procs);
});

test("shows its progress on a terminal alone", async () => {
  const progressOf = async (isTTY) => {
    const source = `import { compare } from "gort/bench"; process.stderr.isTTY = ${isTTY}; await compare(Math.abs, [1], { procs: [1], time: 0 });`;
    return (await program(source)).stderr;
  };
  expect((await progressOf(true)).split("\r\x1b[K").slice(-2)).toEqual([
    expect.stringContaining("row 3 of 3, parallel"),
    "",
  ]);
  expect(await progressOf(false)).toBe("");
});
