// A constant that each thread makes again has the values that went into the original, random or not.

import { expect, test } from "vitest";
import { paste } from "../libraries/harness/paste.mjs";
import { node, outputOf, program, REGISTER, run, scratchFolder } from "../support/helpers.mjs";

/** No logger here can be copied: each changes a variable around it, or has a private field. */
const files = {
  "node_modules/logs/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/logs/index.js": `import { createHash } from "node:crypto";
    export let made = 0;
    export function logger(fields, sink) {
      let lines = 0; made++;
      const head = JSON.stringify(fields);
      return { show: () => (lines++, head), child: (more) => logger({ ...fields, ...more }) };
    }
    export class Tagged { #tag; constructor(tag) { this.#tag = tag; } show() { return JSON.stringify(this.#tag); } }
    export const hashing = (secret) => logger({ hash: createHash("sha1").update(secret).digest("hex") });`,
  "node_modules/ids/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/ids/index.js": `export const fresh = () => crypto.randomUUID(), later = async () => fresh();
    export const stamp = () => performance.now(), fixed = () => "always the same", identity = () => ({ id: fresh(), v: 1 });`,
};
const HEAD = `import { hashing, logger, made, Tagged } from "logs"; import { fixed, fresh, identity, later, stamp } from "ids";
  import { randomBytes, randomUUID as uuid } from "node:crypto"; gomaxprocs(1);`;

const KINDS = {
  "in place": "const $ = logger({ id: fresh() });",
  "several, and changed":
    'const $ = logger({ a: "job-" + fresh().slice(0, 8).toUpperCase(), b: [stamp(), fresh()], c: fixed() });',
  "from the platform":
    "const $ = logger({ a: uuid(), b: Math.random(), c: performance.now(), d: new Date() });",
  "as bytes in a private field": "const $ = new Tagged(randomBytes(8));",
  "in a private field": "const $ = new Tagged(fresh());",
  "in an object that a call gives": "const $ = logger({ ...identity() });",
  "in a constant": "const $id = fresh(), $ = logger({ id: $id });",
  "in a constant that main uses":
    "const $id = fresh(); assert.ok($id); const $ = logger({ id: $id });",
  "in a constant that a function uses":
    "const $id = fresh(); assert.ok((() => $id)()); const $ = logger({ id: $id });",
  "in a constant from the platform":
    "const $id = uuid(); assert.ok($id); const $ = logger({ id: $id });",
  "in a constant from one's own function":
    "function $make() { return Math.random().toString(36); } const $id = $make(), $ = logger({ id: $id });",
  "in options":
    'const $id = fresh(), $name = "job-" + $id, $all = { name: $name, at: stamp() }, $ = logger($all);',
  "in a parent": "const $root = logger({ id: fresh() }), $ = $root.child({ part: fresh() });",
  "taken apart":
    "const { id: $id } = identity(), { $ } = { $: logger({ id: $id, more: fresh() }) };",
  awaited: "const $id = await later(), $ = logger({ id: $id, more: await later() });",
};

test.each([
  ["plain", []],
  ["under the compile step", REGISTER],
])("a value that differs each time is the original's, %s", async (_, flags) => {
  const parts = Object.entries(KINDS).map(([kind, source], index) =>
    `${source} const $show = () => $.show();
    assert.equal(await go($show), $show(), "${kind}");
    assert.equal(await go(() => go.with({ dedicated: true })($show)), $show(), "${kind}, sent on");`.replaceAll(
      "$",
      `log${index}`,
    ),
  );
  await outputOf(HEAD + parts.join("\n"), { files, flags });
});

test("two constants share one that V8 has not kept, and nothing is made twice without need", async () => {
  const source = `${HEAD} const root = logger({ id: fresh() }), a = root.child({ n: 1 }), b = root.child({ n: 2 });
    const c = logger({ id: fixed() }), d = hashing(fixed());
    const [showA, showB, rest] = [() => a.show(), () => b.show(), () => c.show() + d.show()];
    for (const show of [showA, showB, rest]) { assert.equal(await go(show), show()); console.log(await go(() => made)); }`;
  expect(await outputOf(source, { files })).toBe("4\n5\n7");
});

test.each(["fresh()", "String(Date.now())"])(
  "%s is warned of if it leaves no trace",
  async (call) => {
    const work = "const work = () => log.show(); console.log((await go(work)) === work());";
    const { stderr } = await program(`${HEAD} const log = hashing(${call}); ${work}`, { files });
    expect(stderr).toContain(`${call} gives another value there`);
    const mended = `${HEAD} const value = ${call}, log = perThread(() => hashing(value)); ${work}`;
    expect(await outputOf(mended, { files })).toBe("true");
  },
);

test.each([
  ["leaves no trace", "const key = fresh();\nconst log = hashing(key);"],
  ["is from the platform and leaves none", "const key = uuid();\nconst log = hashing(key);"],
  [
    "is an object that main has handed on",
    "const key = identity(); Object.seal(key);\nconst log = logger(key);",
  ],
  [
    "comes from a call that changes the program's state",
    "let n = 0; function next() { return ++n; } const key = next();\nconst log = logger({ key });",
  ],
])("a constant is refused, with its line mended, if one that it names %s", async (_, source) => {
  const main = `${HEAD}\n${source}
    const work = () => log.show(); console.log((await go(work)) === work());`;
  const cwd = scratchFolder({
    ...files,
    "main.mjs": `import { go, gomaxprocs } from "gort"; ${main}\n`,
  });
  const { stderr } = await run(node, ["main.mjs"], { cwd });
  expect(stderr).toContain('"log" is declared at');
  expect(paste(cwd, [{ message: stderr.split("\n    at ")[0] }])).toBe(1);
  expect(await run(node, ["main.mjs"], { cwd })).toMatchObject({ stdout: "true\n", stderr: "" });
});

test("the advice to use perThread says what would then differ", async () => {
  const source = `${HEAD} const log = logger({ id: fresh() }); log.show(); await go(() => log.show());`;
  expect((await program(source, { files })).stderr).toContain(
    "If fresh() must be the same for all",
  );
});
