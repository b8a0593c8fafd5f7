import { createWriteStream } from "node:fs";
import { gzipSync } from "node:zlib";
import fc from "fast-check";
import { csv, fanOut, parallel } from "gort";
import Papa from "papaparse";
import { describe, expect, test } from "vitest";
import { collect, expectCode, failureOf, outputOf, range } from "../support/helpers.mjs";
import {
  expectItems,
  expectPromptResults,
  fileOf,
  filesOf,
  makePipe,
  READERS,
  sift,
} from "./support.mjs";

const RECORDS = [
  { id: "1", name: "Ada, Countess", note: 'a 5" disk' },
  { id: "2", name: "Zoë", note: "two\nlines" },
  { id: "3", name: "", note: "1,5" },
];
const ROWS = ["id|name|note", '1|"Ada, Countess"|a 5" disk', '2|Zoë|"two\nlines"', '3||"1,5"'];
const saved = (delimiter, end = "\n", rows = ROWS) =>
  rows.map((row) => row.replaceAll("|", delimiter) + end).join("");

async function expectRefused(source, ...phrases) {
  for (const read of READERS) await expectCode(read(source), "ERR_INVALID_TEXT", ...phrases);
}

describe("a file as people save it gives the records of a clean one", () => {
  test.each([
    ["commas", saved(",")],
    ["semicolons", saved(";")],
    ["tabs", saved("\t")],
    ["CRLF", saved(",", "\r\n")],
    ["CR", saved(",", "\r")],
    ["mixed line ends", saved(",", "\r\n", ROWS.slice(0, 2)) + saved(",", "\n", ROWS.slice(2))],
    ["a byte-order mark", `\ufeff${saved(";", "\r\n")}`],
    ["UTF-16", Buffer.from(`\ufeff${saved("\t", "\r\n")}`, "utf16le")],
    ["a sep= line", `\ufeffsep=|\r\n${saved("|", "\r\n")}`],
    ["empty rows", `\n,,\n${saved(",", "\n \n,,\r\n\n")}`],
    ["no last line end", saved(",").trimEnd()],
    ["empty columns at the end", saved(";", ";;\n")],
    ["gzip", gzipSync(saved(";"))],
    ["a title that is skipped", `Sales, "2024\n\n${saved(",")}`, { skip: 2 }],
    ["spaces around the names", saved(",", "\n", [" id |name |note ", ...ROWS.slice(1)])],
    ["a space after each comma, once that is said", saved(", "), { delimiter: ", " }],
    ["a delimiter that is named", saved("::"), { delimiter: "::" }],
    ["windows-1252", Buffer.from(saved(";"), "latin1"), { encoding: "windows-1252" }],
  ])("with %s", (_, content, options) => expectItems(csv(fileOf(content), options), RECORDS));

  test.each([
    ["", []],
    ["\n\n", []],
    ["a,b", []],
    ["name\nAda\n\nBob;by\nCy", [{ name: "Ada" }, { name: "Bob;by" }, { name: "Cy" }]],
    [
      "a;b\n1,5;2,5\n3,5;4",
      [
        { a: "1,5", b: "2,5" },
        { a: "3,5", b: "4" },
      ],
    ],
    [
      ',"x\ny"\r\n1,"\r"\r\n2,5"\r\n',
      [
        { "": "1", "x\ny": "\r" },
        { "": "2", "x\ny": '5"' },
      ],
    ],
  ])("%j", (content, expected) => expectItems(csv(fileOf(content)), expected));
});

test("with no header, each record is an array", () =>
  expectItems(csv(fileOf("a,a\n1,2\n"), { header: false }), [
    ["a", "a"],
    ["1", "2"],
  ]));

test("a column's name is only ever data", async () => {
  const names = ["__proto__", "constructor", '"});process.exit(1);({"', "a\u2028\\"];
  const source = csv(fileOf(Papa.unparse([names, ["1", "2", "3", "4"]])));
  for (const read of READERS) {
    const [record] = await read(source);
    expect(Object.entries(record)).toEqual(names.map((name, at) => [name, `${at + 1}`]));
    expect(Object.getPrototypeOf(record)).toBe(Object.prototype);
  }
});

test("several files are one source, whatever their delimiters", async () => {
  const files = filesOf(
    "",
    gzipSync(saved(";")),
    saved(","),
    "id,name,note\n",
    gzipSync(saved("\t")),
  );
  await expectItems(csv(files), [...RECORDS, ...RECORDS, ...RECORDS]);
  await expectItems(csv([]), []);
});

test("wherever it is cut, the records are those of one parser that reads from the start", async () => {
  // A job's first parts are a few dozen bytes, so padding of every length moves the cuts through the whole text.
  const piece = fc.constantFrom(
    "a",
    "é",
    "😀",
    ",",
    '"',
    "\n",
    "\r\n",
    "\r",
    '",\n"',
    "\n1,2,3\n",
    " ",
    "w".repeat(40),
  );
  const quoted = fc
    .array(piece, { maxLength: 8 })
    .map((all) => `"${all.join("").replaceAll('"', '""')}"`);
  const plain = fc.constantFrom("", "x", '5" disk', 'a"', 'b""', "ü");
  const row = fc.tuple(fc.oneof(quoted, plain), fc.oneof(quoted, plain));
  const file = fc.record({
    rows: fc.array(row, { minLength: 1, maxLength: 60, size: "max" }),
    end: fc.constantFrom("\n", "\r\n"),
  });
  for (const [at, { rows, end }] of fc.sample(file, { seed: 7, numRuns: 240 }).entries()) {
    const texts = rows.map((fields, n) =>
      [n === 0 ? "p".repeat(1 + (at % 60)) : n, ...fields].join(","),
    );
    const text = ["n,a,b", ...texts].join(end) + (at % 2 ? end : "");
    const { data, errors } = Papa.parse(text, {
      header: true,
      delimiter: ",",
      newline: end,
      skipEmptyLines: true,
    });
    expect(errors).toEqual([]);
    const content = at % 5 === 0 ? Buffer.from(`\ufeff${text}`, "utf16le") : text;
    const source = csv(fileOf(content));
    // With many lanes, every part is a first one.
    const chain = parallel(source, { concurrency: 64 }).map(async (record) => record);
    expect(await chain.toArray(), JSON.stringify(text)).toEqual(data);
    const { bad } = await sift(source, () => JSON.parse("{"));
    const lineOf = (n) => texts.slice(0, n).join("\n").split("\n").length + (n === 0 ? 1 : 2);
    expect(
      bad.map(({ line }) => line),
      JSON.stringify(text),
    ).toEqual(texts.map((_, n) => lineOf(n)));
  }
});

test("records that are longer than a part, and than a block", () => {
  const long = 'a ""line""\r\n'.repeat(1e5);
  const expected = range(3).map((n) => ({ n: `${n}`, text: long.replaceAll('""', '"') }));
  const text = `n,text\n${range(3)
    .map((n) => `${n},"${long}"\n`)
    .join("")}`;
  return Promise.all(
    [text, gzipSync(text)].map((each) => expectItems(csv(fileOf(each)), expected)),
  );
});

test("a pipe's record comes as soon as it has ended", async () => {
  await expectPromptResults(
    (pipe) => fanOut(csv(pipe), ({ a, b }) => a + b),
    [
      ['a;b\r\n1;2\r\n3;"4\r', "12"],
      ['\n5"\r\n6;', "34\r\n5"],
      ["7\n", "67"],
    ],
  );
});

test.each([
  ["UTF-8", "Buffer.from(text)", "\n"],
  ["UTF-8 with CRs", "Buffer.from(text)", "\r"],
  ["UTF-16LE", 'Buffer.from(text, "utf16le")', "\r\n"],
  ["UTF-16BE", 'Buffer.from(text, "utf16le").swap16()', "\n"],
])(
  "a long record from a pipe in %s comes at once, and is parsed only a few times",
  async (_, encode, end) => {
    const source = `import { execFileSync } from "node:child_process"; import fs from "node:fs"; import Papa from "papaparse";
    let parsed = 0; const { Parser } = Papa, end = ${JSON.stringify(end)};
    Papa.Parser = function (options) {
      const parser = new Parser(options), { parse } = parser;
      return Object.assign(parser, { parse: (text, ...rest) => (parsed += text.length, parse(text, ...rest)) });
    };
    execFileSync("mkfifo", ["pipe"]);
    const text = ["\\ufeffa,b", "1,2", '3,"' + ('say ""hi""' + end).repeat(3e5) + '"', "4,"].join(end);
    fs.createWriteStream("pipe", { flags: "r+" }).write(${encode});
    for await (const { a, b } of csv("pipe")) if (a === "3") { console.log(b.split('say "hi"').length - 1); break; }
    console.log(parsed < 6 * text.length);`;
    expect(await outputOf(source)).toBe("300000\ntrue");
  },
);

test("a pipe's header is judged with its first record", async () => {
  const pipe = makePipe();
  const [reading, writer] = [collect(csv(pipe)), createWriteStream(pipe)];
  await new Promise((resolve) => writer.write("name,first;age\n", resolve));
  await new Promise(setImmediate);
  writer.end("x;1\n");
  expect(await reading).toEqual([{ "name,first": "x", age: "1" }]);
});

test("many lanes parse a file only a few times, and an item may wait for a later one", async () => {
  const text = `id\n${range(2000).join("\n")}`;
  const source = `import Papa from "papaparse"; let parses = 0; const { Parser } = Papa, gate = chan(1);
    Papa.Parser = function (options) { parses++; return new Parser(options); };
    const step = async ({ id }) => void (await (id === "0" ? gate.recv() : id === "1" ? gate.send() : sleep(2)));
    await parallel(csv(["a.gz", "empty"]), { concurrency: 100 }).forEach(step); console.log(parses < 50);`;
  const options = {
    files: { "a.gz": gzipSync(text), empty: "" },
    env: { GORT_INLINE: "1" },
    limit: 60_000,
  };
  expect(await outputOf(source, options)).toBe("true");
});

test("a field that is kept does not keep the text around it", async () => {
  const source = `import fs from "node:fs";
    fs.writeFileSync("some.csv", "a,b\\n" + ("x".repeat(49) + "," + "y".repeat(49) + "\\n").repeat(2e5));
    const used = () => (gc(), process.memoryUsage().heapUsed + process.memoryUsage().external), before = used(), kept = [];
    let count = 0;
    for await (const { a } of csv("some.csv")) if (count++ % 500 === 0) kept.push(a);
    await sleep(1), used();
    console.log(used() - before < 8e6, kept.length);`;
  expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("true 400");
});

describe("a bad record", () => {
  const good = 'x,"y\nz"\n'.repeat(5000);
  const content = Buffer.concat(
    [`a,b\n${good}1\n${good}1,2,3\n"\ufffd",ok\n`, [0x31, 0x2c, 0xff, 10], good].map((each) =>
      Buffer.from(each),
    ),
  );

  test.each([
    ["a plain file", () => filesOf(content)],
    ["a gzip file", () => filesOf(gzipSync(content))],
    ["several files", () => filesOf(gzipSync(content), content)],
  ])("in %s is its item's error, with its file and its line", async (_, make) => {
    const files = make();
    const { good, bad } = await sift(csv(files));
    expect(good).toHaveLength(15_001 * files.length);
    expect(bad).toEqual(
      files.flatMap((file) => [
        {
          file,
          line: 10_002,
          message: expect.stringContaining("line 10002 has 1 field, and the first row has 2"),
        },
        { file, line: 20_003, message: expect.stringContaining("has 3 fields") },
        { file, line: 20_005, message: expect.stringContaining("{ fatal: false }") },
      ]),
    );
    expect(await failureOf(collect(csv(files)))).toMatchObject({
      item: { file: files[0], line: 10_002 },
    });
  });
});

describe("is refused", () => {
  test.each([
    ["a title", `Sales\n\n${saved(",")}`, "{ skip: 2 }"],
    ["a title with a comma in it", `Sales, 2024\n${saved(";")}`, "{ skip: 1 }"],
    ["a title that a spreadsheet has padded", `Sales,,\n,,\n${saved(",")}`, "{ skip: 2 }"],
    ["a padded title over two columns", "sep=;\nSales;\na;b\n1;2\n", "{ skip: 2 }"],
    ["a space after each comma", "a, b\n1, 2\n", '{ delimiter: ", " }'],
    ["a repeated name", "a,b,a\n1,2,3\n", '"a" more than once', "{ header: false }"],
    ["a tie of delimiters", "a,b;c\n1,2;3\n", "{ delimiter:"],
    ["a header whose quote is open", 'a,"b\n1,2\n', "line 1", "quote"],
    ["a head with no row", `"${"x\n".repeat(3e6)}`, "4 MiB"],
  ])("for %s", (_, content, ...phrases) => expectRefused(csv(fileOf(content)), ...phrases));

  test("for files whose headers differ", async () => {
    for (const pack of [String, gzipSync]) {
      const files = filesOf(pack("a,b\n1,2\n"), pack("a,c\n1,2\n"));
      await expectRefused(
        csv(files),
        files[1],
        '"c" here, and "b" there',
        "{ header: false, skip: 1 }",
      );
    }
  });

  test.each([
    ["to the end of the file", "3,4\n".repeat(1000), "not closed where"],
    ["up to another quoted field", '3,4\n5,"six"\n7,8\n', "not closed where"],
    ["past the limit", "3,4\n".repeat(5e6), "16777216 characters"],
  ])("for a quote that stays open %s, even with onError", async (_, rest, phrase) => {
    const content = `a,b\n${"1,2\n".repeat(100)}1,"open\n${rest}`;
    for (const file of filesOf(content, gzipSync(content))) {
      await expectCode(collect(csv(file)), "ERR_INVALID_TEXT", "line 102", phrase);
      await expectCode(sift(csv(file)), "ERR_INVALID_TEXT", "line 102", phrase);
    }
  });

  test.each([
    { delimiter: "" },
    { delimiter: '"' },
    { header: "a,b" },
    { skip: -1 },
    { fatal: 0 },
    { columns: true },
  ])("for the option %j", (options) =>
    expectCode(() => csv("a.csv", options), "ERR_INVALID_ARGUMENT"),
  );
});
