import { chmodSync, lstatSync, readdirSync, readFileSync, statSync, symlinkSync } from "node:fs";
import { dirname, join } from "node:path";
import { Writable } from "node:stream";
import { gunzipSync } from "node:zlib";
import { AtomicInt, background, chan, go, lines, parallel, range as upTo, withCancel } from "gort";
import { describe, expect, test } from "vitest";
import {
  expectCode,
  failureOf,
  outputOf,
  program,
  range,
  scratchFolder,
  until,
} from "../support/helpers.mjs";
import { fileOf } from "./support.mjs";

const textOf = (all) => all.map((line) => `${line}\n`).join("");
const read = (file) => readFileSync(file, "utf8");
const MANY = range(100_000).map((n) => `é ${n}`);

function recorder(onWrite = (done) => done()) {
  const stream = new Writable({
    write(block, _, done) {
      stream.text += block;
      onWrite(done);
    },
  });
  return Object.assign(stream, { text: "" });
}

test.each([
  ["quick", (n) => `é ${n}`],
  ["async", async (n) => `é ${n}`],
])("writes the results of %s steps in order, under a header", async (_, step) => {
  const folder = scratchFolder();
  for (const name of ["out.txt", "out.txt.gz"])
    await parallel(upTo(MANY.length)).map(step).writeLines(join(folder, name), { header: "top" });
  const expected = textOf(["top", ...MANY]);
  expect(read(join(folder, "out.txt"))).toBe(expected);
  expect(String(gunzipSync(readFileSync(join(folder, "out.txt.gz"))))).toBe(expected);
  expect(statSync(join(folder, "out.txt.gz")).size).toBeLessThan(expected.length / 3);
  expect(readdirSync(folder)).toEqual(["out.txt", "out.txt.gz"]);
});

test("writes every line when it is unordered, from a goroutine too, and an empty file for none", async () => {
  const file = fileOf("old");
  await go(() =>
    parallel(upTo(100_000), { ordered: false })
      .map((n) => `é ${n}`)
      .writeLines(file),
  );
  expect(read(file).trimEnd().split("\n").sort()).toEqual(MANY.toSorted());
  for (const path of [file, `${file}.gz`]) await parallel([]).writeLines(path);
  expect([read(file), gunzipSync(readFileSync(`${file}.gz`)).length]).toEqual(["", 0]);
});

test("rewrites its own source through a link, and keeps the file's permissions", async () => {
  const file = fileOf(textOf(MANY));
  chmodSync(file, 0o640);
  symlinkSync(file, `${file}.link`);
  await parallel(lines(file))
    .filter((line) => line.endsWith("7"))
    .writeLines(`${file}.link`);
  expect(read(file)).toBe(textOf(MANY.filter((line) => line.endsWith("7"))));
  expect([statSync(file).mode & 0o777, lstatSync(`${file}.link`).isSymbolicLink()]).toEqual([
    0o640,
    true,
  ]);
});

describe("leaves the old file whole", () => {
  test.each([
    [
      "a step throws",
      (n) => (n === 90_000 ? JSON.parse("{") : `${n}`),
      { name: "SyntaxError" },
      {},
    ],
    [
      "a result is no string",
      (n) => (n === 90_000 ? n : `${n}`),
      { code: "ERR_INVALID_ARGUMENT" },
      { onError() {} },
    ],
  ])("when %s", async (_, step, error, options) => {
    const file = fileOf("old");
    const failure = await failureOf(parallel(upTo(100_000), options).map(step).writeLines(file));
    expect(failure).toMatchObject({ ...error, item: { index: 90_000 } });
    expect([read(file), readdirSync(dirname(file))]).toEqual(["old", ["0.txt"]]);
  });

  test.each([
    ['process.kill(process.pid, "SIGKILL")', 2],
    ["process.exit(3)", 1],
  ])("after %s", async (ending, fileCount) => {
    const file = fileOf("old");
    await program(`const onProgress = (done) => done > 1e6 && ${ending};
      await parallel(range(1e9), { onProgress }).map(String).writeLines(${JSON.stringify(file)});`);
    expect([read(file), readdirSync(dirname(file)).length]).toEqual(["old", fileCount]);
  });
});

describe("a stream", () => {
  test("gets all the lines, and is not ended", async () => {
    const stream = recorder((done) => setImmediate(done));
    await parallel(MANY).writeLines(stream);
    expect([stream.text === textOf(MANY), stream.writableEnded]).toEqual([true, false]);
    expect(stream.eventNames()).toEqual([]);
  });

  test("gets a line while later items wait", async () => {
    const [gate, stream] = [chan(), recorder()];
    const writing = parallel([1])
      .flatMap(async function* () {
        yield "first";
        yield await gate.recv();
      })
      .writeLines(stream);
    await until(() => stream.text === "first\n");
    await gate.send("second");
    await writing;
    expect(stream.text).toBe("first\nsecond\n");
  });

  test("that stalls holds the job back, until its context ends", async () => {
    const [[ctx, cancel], made] = [withCancel(background()), new AtomicInt()];
    const step = () => made.add(1) && "x".repeat(1 << 20);
    const writing = parallel(upTo(1e4), { ctx })
      .map(step)
      .writeLines(recorder(() => {}));
    const failed = expectCode(writing, "ERR_CANCELED");
    await until(() => made.load() >= 30);
    cancel();
    await failed;
    expect(made.load()).toBeLessThan(100);
  });

  test("that fails or is destroyed fails the job", async () => {
    const endless = parallel(upTo(2 ** 50)).map(String);
    const full = new Error("full");
    expect(await failureOf(endless.writeLines(recorder((done) => done(full))))).toBe(full);
    const destroyed = recorder(() => destroyed.destroy());
    await expectCode(endless.writeLines(destroyed), "ERR_INVALID_ARGUMENT", "open until");
  });
});

test("writes to the standard output, by its stream or its path", async () => {
  const source = `for (const to of [process.stdout, "/dev/stdout", "/dev/null"]) await parallel(["a", "b"]).writeLines(to);`;
  expect(await outputOf(source)).toBe("a\nb\na\nb");
});

test("refuses a bad destination before any step runs", async () => {
  const [folder, calls] = [scratchFolder(), new AtomicInt()];
  const chain = parallel([1]).map(() => `${calls.add(1)}`);
  for (const args of [
    [5],
    [folder],
    [join(folder, "a"), { header: 1 }],
    [join(folder, "a"), { eol: "\r\n" }],
  ])
    await expectCode(chain.writeLines(...args), "ERR_INVALID_ARGUMENT");
  expect(await failureOf(chain.writeLines(join(folder, "no", "such")))).toMatchObject({
    code: "ENOENT",
  });
  expect([calls.load(), readdirSync(folder)]).toEqual([0, []]);
});

test("creates the missing target of a link, and refuses what is no file and no stream", async () => {
  const folder = scratchFolder();
  symlinkSync("target", join(folder, "link"));
  await parallel(["a"]).writeLines(join(folder, "link"));
  expect(read(join(folder, "target"))).toBe("a\n");
  for (const to of [`${folder}/new/`, new WritableStream().getWriter(), { write() {} }])
    await expectCode(parallel(["a"]).writeLines(to), "ERR_INVALID_ARGUMENT");
  const throwing = recorder(() => JSON.parse("{"));
  expect(await failureOf(parallel(["a"]).writeLines(throwing, { header: "top" }))).toBeInstanceOf(
    SyntaxError,
  );
});

test.each([
  ["a pipe with no reader", '"pipe"'],
  ["a pipe whose reader has stalled", '(fs.openSync("pipe", "r+"), "pipe")'],
  ["a stream that has stalled", "new PassThrough()"],
])("a deadline ends a job that writes to %s, and the process too", async (_, to) => {
  const source = `import { execFileSync } from "node:child_process"; import fs from "node:fs"; import { PassThrough } from "node:stream";
    execFileSync("mkfifo", ["pipe"]);
    const [ctx] = withTimeout(background(), 1500);
    await parallel(range(1e5), { ctx }).map(String).writeLines(${to}).catch(({ code }) => console.log(code));`;
  expect(await outputOf(source, { limit: 30_000 })).toBe("ERR_DEADLINE_EXCEEDED");
});

test("writes to a pipe whose reader comes later", async () => {
  const source = `import { execFileSync } from "node:child_process"; execFileSync("mkfifo", ["pipe"]);
    const writing = parallel(range(1e5)).map(String).writeLines("pipe");
    let count = 0; for await (const _ of lines("pipe")) count++;
    await writing; console.log(count);`;
  expect(await outputOf(source, { limit: 30_000 })).toBe("100000");
});
