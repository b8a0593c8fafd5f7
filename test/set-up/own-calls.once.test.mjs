// Calls of the program's own functions on the main thread: which are set-ups, and which are mere use.

import { describe, expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

async function messageOf(source, files) {
  return (await program(source, { files })).stderr;
}

test.each([
  ["gives what it has kept", "if (kept) return kept; kept = { n }; return kept;"],
  ["adds its argument", "kept.n += n;", "{ n: 0 }"],
  ["writes through a variable", "const all = kept; all.n = n;", "{ n: 0 }"],
])("an init of one's own is reported if it %s", async (_, body, first = "null") => {
  const own = `let kept = ${first}; export function init(n) { ${body} } export const read = () => kept?.n;`;
  const source = 'import { init, read } from "./own.mjs"; init(5); await go(read);';
  expect(await messageOf(source, { "own.mjs": own })).toContain("`init(5)`");
});

describe.each(["setRate", "writeRate", "zork"])("a function of one's own called %s", (name) => {
  const index = 'export * from "./own.mjs";';
  const sourceWith = (line, from = "own") =>
    `import { ${name}, read, table } from "./${from}.mjs"; const n = 5;\n${line};\nawait go(() => [read(), table.n]);`;

  test.each([
    ["(n) => { kept = n; }", `${name}(n)`],
    ["(n) => { kept = n; }", `${name}(n)`, "index"],
    ["(n) => (kept = n)", `const rate = ${name}(n)`],
    ["(n) => { table.n = n; }", `${name}(n)`],
    ["(n) => { kept += n; }", `${name}(n)`],
  ])("is reported for what it does: %s in %s", async (body, line, from) => {
    const own = `let kept = 0; export const table = {}, read = () => kept, ${name} = ${body};`;
    const message = await messageOf(sourceWith(line, from), { "own.mjs": own, "index.mjs": index });
    expect(message).toContain(`setUp(() => ${name}(n))`);
  });

  test.each([
    ["(n) => { other = n; }", "() => 1"],
    ["(n) => { log.push(n); }", "() => log.push(0) > 0"],
  ])("and is not if goroutines do not depend on it: %s", async (body, read) => {
    const own = `let other = 0; const log = []; export const table = {}, read = ${read}, ${name} = ${body};`;
    await outputOf(sourceWith(`${name}(n)`), { files: { "own.mjs": own } });
  });
});

test.each([
  [
    "makes early what goroutines make",
    "let all; export function act() { all ??= [1]; } export const read = () => (act(), all[0]);",
    "act()",
  ],
  [
    "warms what goroutines call",
    "const all = [0]; export function read(n) { all[0] = n; return 1; } export function act() { read(7); }",
    "act()",
  ],
  [
    "fills a buffer that goroutines empty",
    `const all = []; export function act(n) { all.push(n); }
    export function read() { all.push(1); if (all.length > 9) { console.log(all.join()); all.length = 0; } }`,
    "act(5)",
  ],
  [
    "warms a table that goroutines fill",
    `const all = new Map(); export function act(n) { all.set(n, n * n); }
    export function read(n) { if (!all.has(n)) all.set(n, n * n); return all.get(n); }`,
    "act(5)",
  ],
])("a call is no set-up if it %s", async (_, own, line) => {
  const source = `import { act, read } from "./own.mjs"; ${line}; await go(() => read(1));`;
  await outputOf(source, { files: { "own.mjs": own } });
});

test("one that adds to a list is, if goroutines add to it and read it", async () => {
  const own = `const all = []; export function act(n) { all.push(n); }
    export function read(n) { if (!all.includes(n)) act(n); return all.length; }`;
  const source = 'import { act, read } from "./own.mjs";\nact(5);\nawait go(read, 1);';
  expect(await messageOf(source, { "own.mjs": own })).toContain("setUp(() => act(5))");
});

describe("whatever a module's variables are called", () => {
  const sourceWith = (call) =>
    `import { act, read } from "./own.mjs"; const n = 5;\n${call};\nawait go(read);`;

  test.each([
    ["let lastId = 0; export const act = (n) => { lastId = n; }, read = () => lastId;"],
    [
      "let count = 0; function keep(n) { count = n; } export const act = (n) => keep(n), read = () => count;",
    ],
    [
      "const cache = {}; export function act(n) { cache[n] = true; } export const read = () => cache[5];",
    ],
    ["let time = false; export function act() { time = true; } export const read = () => time;"],
    [
      "function make() { let id = 0; return { act(n) { id = n; }, read: () => id }; } const it = make(); export const act = (n) => it.act(n), read = () => it.read();",
    ],
  ])("a setting is reported: %s", async (own) => {
    expect(await messageOf(sourceWith("act(n)"), { "own.mjs": own })).toContain(
      "setUp(() => act(n))",
    );
  });

  test.each([
    ["let level = 0; export const act = () => { level += 1; }, read = () => { level += 1; };"],
    [
      "let mode = 0; export function act() { mode = process.uptime() | 1; } export const read = () => (act(), mode > 0);",
    ],
    [
      `const rules = new Map(); export const read = () => act(5);
      export function act(n) { if (!rules.has(n)) rules.set(n, n * n); return rules.get(n); }`,
    ],
    [
      "const seen = []; export const act = (n) => { seen.push(n); }, all = () => seen, read = () => 1;",
    ],
  ])("mere use is not: %s", async (own) => {
    await outputOf(sourceWith("act(5)"), { files: { "own.mjs": own } });
  });
});

/** Prints whether a goroutine's answer is that of a direct call. */
const comparing = (line) => `import { act, read } from "./own.mjs";\n${line};
  console.log((await go(read, "a")) === read("a"));`;
const MAP = "const all = new Map();";
const PARSER = `let text, at; function next() { if (at < text.length) at++; }
  function parse(given) { text = given; at = 0; next(); if (at > text.length) throw 0; return at; }
  export const read = (key) => parse(key);`;
const FILLS = `${MAP} export function read(key) { if (!all.has(key)) all.set(key, key + key); return all.get(key); }`;

test.each([
  [
    "stores its argument where goroutines fill in a default",
    `${FILLS} export function act(key, value) { all.set(key, value); }`,
    'act("a", 5)',
  ],
  [
    "stores a constant there",
    `${FILLS} export function act(key) { all.set(key, true); }`,
    'act("a")',
  ],
  [
    "works a value out in another way",
    `${FILLS} export function act(key) { all.set(key, key); }`,
    'act("a")',
  ],
  [
    "does so in an object",
    "const all = {}; export const act = (key, value) => { all[key] = value; }, read = (key) => (all[key] ??= 1);",
    'act("a", 5)',
  ],
  [
    "keeps the first value that it is given for a key",
    `${MAP} export function act(key, value) { if (!all.has(key)) all.set(key, value); return all.get(key); }
    export const read = (key) => act(key, 1);`,
    'act("a", 5)',
  ],
  [
    "keeps the first options that it is given",
    "let kept; export const act = (options = { n: 1 }) => (kept ??= options), read = () => act().n;",
    "const options = act({ n: 5 })",
  ],
  [
    "raises a count that goroutines read",
    "let level = 0; export const act = () => { level++; }, read = () => level;",
    "act()",
  ],
  [
    "sets a flag that goroutines only sometimes set",
    'let isOn = false; export function act() { isOn = true; } export function read(key) { if (key === "x") act(); return isOn; }',
    "act()",
  ],
  [
    "adds to a list that goroutines read and empty",
    "let all = []; export function act(one) { all.push(one); } export function read(key) { all.push(key); const text = all.join(); all = []; return text; }",
    'act("z")',
  ],
  [
    "has a function called that goroutines sometimes call for its value",
    `const all = []; function add(n) { return all.push(n); } export function act() { add(5); }
    export function read(key) { return key === "x" ? add(1) : all.length; }`,
    "act()",
  ],
  [
    "has a setter called that gives its value",
    `let n = 0; const set = (to) => (n = to); export function act() { set(5); }
    export function read(key) { if (key === "x") set(1); return n; }`,
    "act()",
  ],
  [
    "is made for a value, and assigns what goroutines sometimes assign",
    `let all = { n: 0 }; export function act(given) { all = given; return true; }
    export function read(key) { if (key === "x") all = { n: 1 }; return all.n; }`,
    "const isSet = act({ n: 5 })",
  ],
  [
    "assigns what goroutines assign only after they have read it",
    `let n = 0; const peek = () => n; export const act = (to) => (n = to);
    export function read() { const old = peek(); n = 0; return old; }`,
    "const old = act(5)",
  ],
])("a call is reported if it %s", async (_, own, line) => {
  const { stdout, stderr } = await program(comparing(line), { files: { "own.mjs": own } });
  expect(stdout).toBe("");
  const mended = line.replace(/act.*/, (call) => `setUp(() => ${call})`);
  expect(stderr).toContain(mended);
  expect(await outputOf(comparing(mended), { files: { "own.mjs": own } })).toBe("true");
});

test.each([
  "let kept = 0; export function act() { kept = Date.now(); } export const read = () => kept;",
  "let kept; export function act() { kept ??= Math.random(); } export const read = () => (act(), kept);",
  "let kept; export function act() { const id = crypto.randomUUID(); kept = { id }; } export const read = () => kept?.id;",
])(
  "a time or a random number is reported, with no line that would make another: %s",
  async (own) => {
    const message = await messageOf(comparing("act()"), { "own.mjs": own });
    expect(message).toContain("a time or a random number");
    expect(message).not.toContain("setUp(() =>");
  },
);

test.each([
  [
    "warms a table in other words",
    `${MAP} const make = (key) => key + key; export function act(keys) { for (const each of keys) all.set(each, make(each)); }
    export function read(key) { let value = all.get(key); if (!value) { value = make(key); all.set(key, value); } return value; }`,
    'act(["a", "b"])',
  ],
  [
    "fills a memo with two arguments",
    `${MAP} export function act(a, b) { const key = a + "x" + b; if (!all.has(key)) all.set(key, a * b); return all.get(key); }
    export const read = () => act(2, 3);`,
    "act(4, 5)",
  ],
  [
    "fills a memo of the last call",
    "let last, kept; export function act(key) { if (key === last) return kept; last = key; kept = key + key; return kept; } export const read = (key) => act(key);",
    'act("b")',
  ],
  [
    "fills a cache that expires, counts and evicts",
    `${MAP} let hits = 0; export function act(key) {
      const entry = all.get(key);
      if (entry && Date.now() - entry.at < 1000) { hits++; return entry.value; }
      all.set(key, { value: key + key, at: Date.now() });
      if (all.size > 9) all.delete(all.keys().next().value);
      return key + key;
    }
    export const read = (key) => act(key);`,
    'act("b"); act("b")',
  ],
  [
    "parses with variables that are reset each time",
    `${PARSER} export const act = parse;`,
    'const tree = act("abc")',
  ],
  [
    "has such a parser called",
    `${PARSER} export function act(text) { console.assert(parse(text)); }`,
    'act("abc")',
  ],
  [
    "fills a cache from a callback",
    `${MAP} export function act(key) {
      if (all.has(key)) return all.get(key);
      return Promise.resolve(key + key).then((value) => { all.set(key, value); return value; });
    }
    export const read = (key) => (act(key), 1);`,
    'const value = await act("b")',
  ],
  [
    "shares those with another function",
    `${PARSER} export function act(n) { text = ""; at = n; return at; }`,
    "const size = act(7)",
  ],
  [
    "sets what goroutines always set first, by a helper",
    `let n = 0; const set = (to) => { n = to; }; export function act() { set(5); }
    export function read() { set(1); return n; }`,
    "act()",
  ],
  [
    "fills a row that goroutines fill before they read it",
    `const row = []; export function act(n) { for (let i = 0; i < n; i++) row[i] = -i; return row[1]; }
    export function read() { for (let i = 0; i < 3; i++) row[i] = i; return row[2]; }`,
    "const second = act(9)",
  ],
  [
    "empties a cache",
    `${FILLS} all.set("q", "qq"); export function act() { all.clear(); }`,
    "act()",
  ],
  [
    "builds what goroutines build if it is missing",
    "let all; export function act() { all = [1]; } export function read() { if (!all) act(); return all[0]; }",
    "act()",
  ],
  [
    "sets what is so already, beside a warm cache",
    "let level = 1; const all = {}; export const act = (n) => { level = n; }, read = (key) => level + (all[key] ??= key);",
    'read("z"); act(1)',
  ],
])("and is not if it %s", async (_, own, line) => {
  expect(await outputOf(comparing(line), { files: { "own.mjs": own } })).toBe("true");
});

test.each([
  ['if (key === "x") act(1);', "", true],
  ["act(1);", "true\n", false],
])("a setter that goroutines call too, by %s", async (line, stdout, isReported) => {
  const own = "let n = 0; export const act = (to) => { n = to; }, read = () => n;";
  const source = `import { act, read } from "./own.mjs";\nact(5);
    const work = (key) => { ${line} return read(); };
    console.log((await go(work, "a")) === work("a"));`;
  const run = await program(source, { files: { "own.mjs": own } });
  expect([run.stdout, run.stderr.includes("setUp(() => act(5))")]).toEqual([stdout, isReported]);
});

test("a module of thousands of functions that call each other is judged within the time limit", async () => {
  const step = (n) => `const t${n} = new Map(), o${n} = { m${n}(k) { count++; f${n + 1}(k); } };
    function f${n}(k) { if (!t${n}.has(k)) t${n}.set(k, ${n}); if (t${n}.size > 5) o${n}.m${n}(k); }`;
  const own = `let count = 0, rate = 1; ${Array.from({ length: 1500 }, (_, n) => step(n)).join("\n")}
    function f1500() {} export function act() { rate = 2; f1(0); } export function read(k) { f0(k); return rate; }`;
  expect(await messageOf(comparing("act()"), { "own.mjs": own })).toContain("setUp(() => act())");
});
