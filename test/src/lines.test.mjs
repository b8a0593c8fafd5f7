import { execFileSync, spawnSync } from "node:child_process";
import { createWriteStream, readdirSync, renameSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { fanOut, go, lines, numGoroutine, parallelMap, parallelReduce } from "gort";
import { describe, expect, test } from "vitest";
import {
  collect,
  expectCode,
  failureOf,
  outputOf,
  range,
  scratchFolder,
  until,
} from "../support/helpers.mjs";

const fileOf = (content) => join(scratchFolder({ "text.log": content }), "text.log");
const utf16be = (text) => Buffer.from(text, "utf16le").swap16();
const gather = (source, options) =>
  parallelReduce(
    source,
    () => [],
    (all, line) => all.push(line) && all,
    (a, b) => a.concat(b),
    options,
  );

/** Every way to read gives these lines. */
async function expectLines(source, expected) {
  expect(await collect(source)).toEqual(expected);
  expect(await parallelMap(source, (line, index) => [index, line])).toEqual([
    ...expected.entries(),
  ]);
  expect(await collect(fanOut(source, String, { ordered: true }))).toEqual(expected);
  expect((await collect(fanOut(source, String))).sort()).toEqual(expected.toSorted());
  expect((await gather(source)).sort()).toEqual(expected.toSorted());
}

const FORMS = {
  "UTF-8": (text) => [text.replace(/^(?=\ufeff)/, "\ufeff"), { encoding: "utf8" }],
  "UTF-8 with a mark": (text) => [`\ufeff${text}`, { encoding: "latin1" }],
  "UTF-16LE with a mark": (text) => [Buffer.from(`\ufeff${text}`, "utf16le")],
  "UTF-16BE with a mark": (text) => [utf16be(`\ufeff${text}`)],
  gzip: (text) => [gzipSync(`\ufeff${text}`)],
  "gzip of UTF-16, in two members": (text) => {
    const bytes = Buffer.from(`\ufeff${text}`, "utf16le");
    return [Buffer.concat([gzipSync(bytes.subarray(0, 3)), gzipSync(bytes.subarray(3))])];
  },
};

test.each(Object.entries(FORMS))(
  "any text in %s gives its lines, wherever it is cut",
  async (_, form) => {
    // The last two hold the bytes of an LF and a CR in UTF-16.
    const piece = fc.constantFrom(
      "\n",
      "\r",
      "\r\n",
      "a",
      "é",
      "😀",
      "\ufeff",
      "\u2028",
      "w".repeat(70),
      "\u0a0d",
      "\u0d0a",
    );
    for (const pieces of fc.sample(fc.array(piece, { maxLength: 400, size: "max" }), {
      seed: 1,
      numRuns: 8,
    })) {
      const text = pieces.join("");
      const [content, options] = form(text);
      const expected = text.split(/\r\n|\r|\n/);
      if (expected.at(-1) === "") expected.pop();
      await expectLines(lines(fileOf(content), options), expected);
    }
  },
);

test.each([
  ["", []],
  ["\ufeff", []],
  ["\n", [""]],
  ["a", ["a"]],
  ["a\r\n\r\nb\r", ["a", "", "b"]],
])("%j", (text, expected) => expectLines(lines(pathToFileURL(fileOf(text))), expected));

test("lines longer than a block, and a CRLF across two", () => {
  const expected = ["a".repeat(65_535), "b".repeat(3e6), "", "c"];
  return expectLines(lines(fileOf(expected.join("\r\n"))), expected);
});

test.each([
  ["windows-1252", [0x80, 0xe9, 10, 0x93, 0x94, 10], ["€é", "“”"]],
  ["shift_jis", [0x93, 0xfa, 0x96, 0x7b, 13, 10, 0x95, 0x5c], ["日本", "表"]],
  ["utf16le", [0x61, 0, 10, 0, 0x62, 0], ["a", "b"]],
])("the encoding %s", (encoding, bytes, expected) =>
  expectLines(lines(fileOf(Buffer.from(bytes)), { encoding }), expected),
);

test("a pipe's line comes as soon as it has ended", async () => {
  const pipe = join(scratchFolder(), "pipe");
  execFileSync("mkfifo", [pipe]);
  const [results, writer] = [fanOut(lines(pipe), (line) => `<${line}>`), createWriteStream(pipe)];
  for (const [written, line] of [
    ["a\r", "<a>"],
    ["\nb\nc", "<b>"],
    ["d\n", "<cd>"],
  ]) {
    writer.write(written);
    expect(await results.recv()).toBe(line);
  }
  writer.end();
  expect(await collect(results)).toEqual([]);
});

test("threads read for themselves, through a rename, and the file is closed after", async () => {
  const file = fileOf(range(5000).join("\n"));
  // `ls` fails if a descriptor is closed as it looks, and still lists the rest.
  const isOpen = () =>
    spawnSync("ls", ["-l", `/proc/${process.pid}/fd`], { encoding: "utf8" }).stdout.includes(file);
  const gathering = gather(lines(file));
  renameSync(file, `${file}.1`);
  expect(readdirSync(join(file, ".."))).toEqual(["text.log.1"]);
  expect(await gathering).toHaveLength(5000);
  for await (const _ of fanOut(lines(`${file}.1`), Number)) break;
  await until(() => numGoroutine() === 1 && !isOpen());
});

test("a file many times the size of the heaps is summed", async () => {
  const source = `import { appendFileSync } from "node:fs";
    configure({ heapBytes: 2 ** 23 });
    for (let count = 0; count < 128; count++) appendFileSync("large.log", ("x".repeat(1023) + "\\n").repeat(1024));
    console.log(await parallelReduce(lines("large.log"), () => 0, (total, line) => total + line.length + 1, (a, b) => a + b));`;
  expect(await outputOf(source, { flags: ["--max-old-space-size=32"] })).toBe(String(2 ** 27));
});

test("lines that are kept hold no others, and a quiet pipe that is left holds no process", async () => {
  const source = `import { execFileSync } from "node:child_process"; import fs from "node:fs"; import { gzipSync } from "node:zlib";
    fs.writeFileSync("some.log", ("x".repeat(99) + "\\n").repeat(2e5));
    const used = () => (gc(), process.memoryUsage().heapUsed), before = used(), kept = [];
    let count = 0;
    for await (const line of lines("some.log")) if (count++ % 500 === 0) kept.push(line);
    assert.ok(used() - before < 5e6 && kept.length === 400);
    for (const [name, content] of [["plain", "one\\n"], ["packed", gzipSync("one\\n")]]) {
      execFileSync("mkfifo", [name]);
      fs.writeSync(fs.openSync(name, "r+"), content);
      for await (const line of lines(name)) { console.log(line); break; }
    }`;
  expect(await outputOf(source, { flags: ["--expose-gc"], limit: 60_000 })).toBe("one\none");
});

test("it travels to a goroutine", async () => {
  const count = (source) =>
    parallelReduce(
      source,
      () => 0,
      (n) => n + 1,
      (a, b) => a + b,
    );
  expect(await go(count, lines(fileOf("one\ntwo\nthree")))).toBe(3);
});

describe("is refused", () => {
  const expectFault = async (content, ...phrases) => {
    const file = fileOf(content);
    for (const read of [collect, gather, (source) => collect(fanOut(source, String))])
      await expectCode(read(lines(file)), "ERR_INVALID_TEXT", file, ...phrases);
  };
  const good = Buffer.from("good\r\n".repeat(30_000));

  test("at a line that is not of the encoding, after those before it", async () => {
    const content = Buffer.concat([good, Buffer.from("caf\xe9\n", "latin1"), good]);
    await expectFault(content, "line 30001 is not valid utf-8", "{ encoding:");
    await expectFault(gzipSync(content), "line 30001");
    await expectFault(
      Buffer.from("\ufeffa\nb", "utf16le").subarray(0, -1),
      "line 2 is not valid utf-16le",
    );
    let seen = 0;
    await failureOf(async () => {
      for await (const _ of lines(fileOf(content))) seen++;
    });
    expect(seen).toBe(30_000);
  });

  test("at a line past the limit", () =>
    expectFault(Buffer.concat([good, Buffer.alloc(65 << 20, "x"), good]), "line 30001", "64 MiB"));

  test("for UTF-16 with no mark, UTF-32 and a gzip file that is cut short", async () => {
    await expectFault(Buffer.from("one\ntwo", "utf16le"), 'encoding: "utf-16le"');
    await expectFault(utf16be("one\ntwo"), 'encoding: "utf-16be"');
    await expectFault(Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), "UTF-32");
    await expectFault(gzipSync(good).subarray(0, -20), "gzip");
  });

  test("for a file that shrinks, is missing or is a folder, and for bad arguments", async () => {
    const file = fileOf(good);
    const gathering = gather(lines(file));
    truncateSync(file, 10);
    await expectCode(gathering, "ERR_INVALID_TEXT", "shorter");
    expect(await failureOf(gather(lines(`${file}.gone`)))).toMatchObject({ code: "ENOENT" });
    await expectCode(gather(lines(join(file, ".."))), "ERR_INVALID_ARGUMENT", "folder");
    for (const args of [
      [5],
      [""],
      [new URL("http://localhost/")],
      [file, "utf8"],
      [file, { encoding: "hex" }],
    ])
      await expectCode(() => lines(...args), "ERR_INVALID_ARGUMENT");
  });
});
