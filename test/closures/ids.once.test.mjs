// A constant that was made from a value which differs each time is refused, and its remedy keeps the one value.

import { expect, test } from "vitest";
import { paste } from "../libraries/harness/paste.mjs";
import { node, outputOf, run, scratchFolder } from "../support/helpers.mjs";

/** No logger here can be copied: each changes a variable around it, or has a private field. */
const files = {
  "node_modules/logs/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/logs/index.js": `import { createHash } from "node:crypto";
    export let made = 0;
    export const same = () => "always the same", own = () => crypto.randomUUID();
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
const HEAD = `import { hashing, logger, made, own, same, Tagged } from "logs"; import { fixed, fresh, identity, later, stamp } from "ids";
  import { randomBytes, randomUUID as uuid } from "node:crypto"; gomaxprocs(1);`;

const KINDS = {
  "from the same package": "const $ = logger({ id: own() });",
  "from the same package, and hashed": "const $ = hashing(own());",
  "in a constant from the same package": "const $id = own(), $ = logger({ id: $id });",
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

test.each(Object.entries(KINDS))("a value that differs each time, %s", async (_, declared) => {
  const main = `import { go, gomaxprocs } from "gort"; import assert from "node:assert"; ${HEAD}
    ${declared.replaceAll("$", "log")}
    const show = () => log.show();
    assert.equal(await go(show), show());
    assert.equal(await go(() => go.with({ dedicated: true })(show)), show());\n`;
  const cwd = scratchFolder({ ...files, "main.mjs": main });
  let last = await run(node, ["main.mjs"], { cwd });
  // A constant that is made from another is mended first, and then that one.
  for (let round = 0; round < 2 && last.code !== 0; round++) {
    expect(last.stderr).toContain("code: 'ERR_NOT_SENDABLE'");
    expect(paste(cwd, [{ message: last.stderr.split("\n    at ")[0] }])).toBe(1);
    last = await run(node, ["main.mjs"], { cwd });
  }
  expect(last).toMatchObject({ code: 0, stderr: "" });
});

test("two constants share one that V8 has not kept, and no initialiser runs twice", async () => {
  const source = `${HEAD} const root = logger({ n: 0 }), a = root.child({ n: 1 }), b = root.child({ n: 2 });
    const c = logger({ id: same() });
    for (const show of [() => a.show(), () => b.show(), () => c.show()]) {
      assert.equal(await go(show), show());
      console.log(await go(() => made));
    }`;
  expect(await outputOf(source, { files })).toBe("2\n3\n4");
});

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
