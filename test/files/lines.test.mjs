import { execFileSync, spawnSync } from "node:child_process";
import { readdirSync, renameSync, symlinkSync, truncateSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { AtomicInt, chan, fanOut, go, lines, numGoroutine, parallel, parallelReduce } from "gort";
import { describe, expect, test } from "vitest";
import {
  collect,
  expectCode,
  failureOf,
  outputOf,
  range,
  scratchFolder,
  sharedWords,
  until,
} from "../support/helpers.mjs";
import { holdUntil, raise } from "../support/threads.mjs";
import { expectItems, expectPromptResults, fileOf, filesOf, READERS, sift } from "./support.mjs";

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
  await expectItems(source, expected);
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
  await expectPromptResults(
    (pipe) => fanOut(lines(pipe), (line) => `<${line}>`),
    [
      ["a\r", "<a>"],
      ["\nb\nc", "<b>"],
      ["d\n", "<cd>"],
    ],
  );
});

test("threads read for themselves, through a rename, and the file is closed after", async () => {
  const file = fileOf(range(5000).join("\n"));
  // `ls` fails if a descriptor is closed as it looks, and still lists the rest.
  const isOpen = () =>
    spawnSync("ls", ["-l", `/proc/${process.pid}/fd`], { encoding: "utf8" }).stdout.includes(file);
  const gathering = gather(lines(file));
  renameSync(file, `${file}.1`);
  expect(readdirSync(join(file, ".."))).toEqual(["0.txt.1"]);
  expect(await gathering).toHaveLength(5000);
  for await (const _ of fanOut(lines(`${file}.1`), Number)) break;
  await until(() => numGoroutine() === 1 && !isOpen());
});

test("a loop gets a result while the next item of its part waits", async () => {
  const gate = chan();
  const step = (line) => (line === "40001" ? gate.recv().then(() => line) : line);
  const seen = [];
  for await (const line of parallel(lines(fileOf(range(50_000).join("\n")))).map(step)) {
    seen.push(Number(line));
    if (line === "40000") await gate.send(true);
  }
  expect(seen).toEqual(range(50_000));
});

test("a loop that stalls holds a file's job back", async () => {
  const made = new AtomicInt();
  const step = () => made.add(1) && "x".repeat(1 << 20);
  for await (const _ of parallel(lines(fileOf("x\n".repeat(1e4)))).map(step)) {
    await until(() => made.load() >= 30);
    break;
  }
  await until(() => numGoroutine() === 1);
  expect(made.load()).toBeLessThan(100);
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

test("several files of any kind are one source, and `skip` is for each", async () => {
  const [many, few] = [range(30_000).map(String), ["title", "", "é"]];
  const files = filesOf(
    many.join("\n"),
    "",
    gzipSync(many.join("\r\n")),
    Buffer.from(`\ufeff${few.join("\n")}`, "utf16le"),
    gzipSync(few.join("\n")),
  );
  await expectLines(lines(files), [...many, ...many, ...few, ...few]);
  for (const skip of [2, 29_999])
    await expectLines(
      lines(files, { skip }),
      [many, many, few, few].flatMap((all) => all.slice(skip)),
    );
  await expectLines(
    lines(filesOf(...range(300).map((n) => `${n}a\n${n}b`))),
    range(300).flatMap((n) => [`${n}a`, `${n}b`]),
  );
});

test("each thread takes its own gzip file", async () => {
  const source = `import { writeFileSync } from "node:fs"; import { gzipSync } from "node:zlib";
    for (const name of ["a.gz", "b.gz"]) writeFileSync(name, gzipSync("line\\n".repeat(10)));
    const meet = (_, flags) => { Atomics.add(flags, 0, 1); while (Atomics.load(flags, 0) < 2); };
    await parallel(lines(["a.gz", "b.gz"])).forEach(meet, shared(new Int32Array(1))); console.log("met");`;
  expect(await outputOf(source, { env: { GOMAXPROCS: "2" }, limit: 30_000 })).toBe("met");
});

test("an item's error has its file and its line, and a line of bad bytes is one item's error", async () => {
  const content = Buffer.concat(
    ["title\n", "{}\n".repeat(123_455), "{\n", [0xff, 10], "{}"].map((each) => Buffer.from(each)),
  );
  for (const files of [
    filesOf(content),
    filesOf(gzipSync(content)),
    filesOf(content, gzipSync(content)),
  ]) {
    const source = lines(files, { skip: 1 });
    const { good, bad } = await sift(source, (line) => JSON.parse(line));
    expect(good).toHaveLength(123_456 * files.length);
    expect(bad).toMatchObject(
      files.flatMap((file) => [
        { file, line: 123_457 },
        { file, line: 123_458 },
      ]),
    );
    const failure = await failureOf(collect(fanOut(source, JSON.parse, { ordered: true })));
    expect(failure).toMatchObject({ name: "SyntaxError", item: { file: files[0], line: 123_457 } });
  }
  await expectLines(lines(fileOf(Buffer.from([0xc3, 0xa9, 10, 0xff, 0x61])), { fatal: false }), [
    "é",
    "\ufffda",
  ]);
});

test("a path through a symbolic link leads where it does for Node", async () => {
  const folder = scratchFolder({
    "x.log": "near",
    "releases/one/keep": "",
    "releases/x.log": "far",
  });
  symlinkSync("releases/one", join(folder, "current"));
  for (const read of READERS)
    expect(await read(lines(`${folder}/current/../x.log`))).toEqual(["far"]);
});

test.each([
  [
    "an exit",
    'lines("pipe")[Symbol.asyncIterator]().next(); await sleep(20); console.log("left"); process.exit(0);',
  ],
  [
    "a return",
    'const all = lines("pipe")[Symbol.asyncIterator](); all.next(); await sleep(20); await all.return(); console.log("left");',
  ],
  [
    "a deadline",
    'await parallelMap(lines("pipe"), String, { ctx: withTimeout(background(), 50)[0] }).catch(() => console.log("left"));',
  ],
  [
    "a break",
    'fs.writeSync(fs.openSync("pipe", "r+"), "left\\n"); for await (const line of fanOut(lines("pipe"), String)) { console.log(line); break; }',
  ],
])("a quiet pipe does not hold the process after %s", async (_, use) => {
  const source = `import { execFileSync } from "node:child_process"; import fs from "node:fs"; execFileSync("mkfifo", ["pipe"]); ${use}`;
  expect(await outputOf(source, { limit: 30_000 })).toBe("left");
});

test("the standard input can be read when it is a socket", () => {
  const source =
    'import { lines, parallelMap } from "gort"; console.log(await parallelMap(lines("/dev/stdin"), Number));';
  const options = {
    input: "1\n2",
    encoding: "utf8",
    timeout: 30_000,
    env: { ...process.env, FORCE_COLOR: "0" },
  };
  expect(execFileSync(process.execPath, ["--input-type=module", "-e", source], options)).toBe(
    "[ 1, 2 ]\n",
  );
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
    await expectFault(content, "line 30001 is not valid utf-8", "{ fatal: false }");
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
    for (const text of ["Привет", "Я\nты", "สวัสดี\n"]) {
      await expectFault(Buffer.from(text, "utf16le"), 'encoding: "utf-16le"');
      await expectFault(utf16be(text), 'encoding: "utf-16be"');
    }
    await expectFault(Buffer.from([0xff, 0xfe, 0, 0, 0x61, 0, 0, 0]), "UTF-32");
    await expectFault(gzipSync(good).subarray(0, -20), "gzip");
  });

  test("for a gzip member after zero bytes, though not for those alone", async () => {
    for (const zeros of [1, 600_000]) {
      const padded = Buffer.concat([gzipSync("one\n"), Buffer.alloc(zeros)]);
      await expectLines(lines(fileOf(padded)), ["one"]);
      await expectFault(Buffer.concat([padded, gzipSync("two\n")]), "zero bytes");
    }
  });

  test("for a file that shrinks while it is read in order", async () => {
    for (const ordered of [
      (source) => source,
      (source) => parallel(source),
      (source) => fanOut(source, String, { ordered: true }),
    ]) {
      const file = fileOf("a line of text\n".repeat(1e6));
      const read = async () => {
        let count = 0;
        for await (const _ of ordered(lines(file))) if (++count === 10) truncateSync(file, 15);
      };
      await expectCode(read(), "ERR_INVALID_TEXT", "shorter");
    }
  });

  test("for a file that shrinks, is missing or is a folder, and for bad arguments", async () => {
    const [file, isCut] = [fileOf("a line of text\n".repeat(1e6)), sharedWords()];
    // Each worker is held at its first line, so that none can have read the whole file by then.
    const hold = (_, flags) => holdUntil(flags);
    const reading = parallel(lines(file)).forEach(hold, isCut);
    truncateSync(file, 10);
    raise(isCut);
    await expectCode(reading, "ERR_INVALID_TEXT", "shorter");
    expect(await failureOf(gather(lines(`${file}.gone`)))).toMatchObject({ code: "ENOENT" });
    await expectCode(gather(lines(join(file, ".."))), "ERR_INVALID_ARGUMENT", "folder");
    for (const args of [
      [5],
      [""],
      [new URL("http://localhost/")],
      [file, "utf8"],
      [file, { encoding: "hex" }],
      [file, { encoding: "iso-2022-jp" }],
      [[file, 5]],
    ])
      await expectCode(() => lines(...args), "ERR_INVALID_ARGUMENT");
  });
});
