// Generated programs that change their data between calls. Each goroutine gives what a direct call gives, or is refused.

import fc from "fast-check";
import { expect, test } from "vitest";
import { outputOf, REGISTER } from "../support/helpers.mjs";

/**
 * Each declares `$data`, and says how to read it and how to reach an object inside it whose `n` the read depends on.
 * A `$` in a name becomes the number of the case.
 */
const SHAPES = [
  { declare: "const $data = { n: 1 };", read: "$data.n", part: "$data" },
  {
    declare: "const $data = { n: 1 }; const $other = $data.n > 0 ? $data : {};",
    read: "$data.n",
    part: "$other",
  },
  {
    declare: "const $data = { n: 1 }; const $all = null ?? $data, $other = $all;",
    read: "$data.n",
    part: "$other",
  },
  { declare: "const $data = { inner: { n: 1 } };", read: "$data.inner.n", part: "$data.inner" },
  { declare: "const $data = [{ n: 1 }];", read: "$data.map((each) => each.n)", part: "$data[0]" },
  {
    declare: "const $data = new Map([['a', { n: 1 }]]);",
    read: "$data.get('a').n",
    part: "$data.get('a')",
  },
  {
    declare: `const $all = [{ id: 1, n: 1 }], $other = new Map($all.map((each) => [each.id, each]));
      const $data = new Map($all.map((each) => ['k' + each.id, each]));`,
    read: "$data.get('k1').n",
    part: "$other.get(1)",
  },
  {
    declare: "const $other = { n: 1 }; const $data = { first: $other, list: [$other] };",
    read: "$data.list[0].n",
    part: "$other",
  },
  {
    declare: `class $Box { constructor() { this.held = { n: 1 }; } twice() { return this.held.n * 2; } }
      const $data = new $Box();`,
    read: "$data.twice()",
    part: "$data.held",
  },
  {
    declare: `const $other = []; function $make() { const own = { n: 1 }; $other.push(own); return [own]; }
      const $data = $make();`,
    read: "$data[0].n",
    part: "$other[0]",
  },
  {
    declare: "const $other = { n: 1 }; const $data = wrap(() => $other.n);",
    read: "$data.run()",
    part: "$other",
  },
  {
    declare: "const $other = { n: 1 }; const $data = hold($other);",
    read: "$data.run()",
    part: "$other",
  },
  {
    declare: "const $data = hold({ n: 1 }); const $other = $data.inner();",
    read: "$data.run()",
    part: "$other",
  },
];

/** Containers of primitives, which are the ones that may be copied only once. */
const FLAT = [
  { declare: "const $data = [3, 1, 2];", read: "$data.join()", change: "$data.sort();" },
  { declare: "const $data = [1];", read: "[...$data]", change: "$data.length = 0;" },
  { declare: "const $data = [1];", read: "$data[0]", change: "[$data[0]] = [$data[0] + 1];" },
  {
    declare: "const $data = [1];",
    read: "$data[0]",
    change: "$data.forEach((each, at, all) => { all[at] = each + 1; });",
  },
  {
    declare: "const $data = new Set([1]);",
    read: "$data.size",
    change: "$data.add($data.size + 1);",
  },
  { declare: "const $data = new Map([[1, 1]]);", read: "$data.get(1)", change: "$data?.clear();" },
  { declare: "const $data = { n: 1 };", read: "$data.n", change: "delete $data?.n;" },
  {
    declare: "const $other = new Uint8Array(4), $data = new Uint32Array($other.buffer);",
    read: "$data[0]",
    change: "$other[1]++;",
  },
];

const WRITES = [
  (part) => `${part}.n += 1;`,
  (part) => `${part}.n++;`,
  (part) => `delete ${part}?.n;`,
  (part) => `Object.assign(${part}, { n: ${part}.n + 1 });`,
  (part) => `Reflect.set(${part}, "n", ${part}.n + 1);`,
  (part) => `{ const alias = ${part}; alias.n += 1; }`,
  (part) => `bump(${part});`,
  (part) => `for (const each of [${part}]) each.n += 1;`,
  (part) => `[${part}].forEach((each) => { each.n += 1; });`,
  (part) => `{ const { ...rest } = { key: ${part} }; rest.key.n += 1; }`,
  (part) => `{ const [first] = [${part}]; first.n += 1; }`,
];

const TIMES = [
  (change, check) => `${check}\n${change}\n${check}\n${change}\n${check}`,
  (change, check) => `${change}\n${check}`,
  (change, check) => `for (let round = 0; round < 3; round++) {\n${check}\n${change}\n}`,
  (change, check) => `function $later() { ${change} }\n${check}\n$later();\n${check}`,
];

const CALLS = [
  "await check($read, () => go($read));",
  "await check($read, () => go(() => go($read)));",
  "await check($read, async () => (await parallelMap([0], $read))[0]);",
];

const deep = fc
  .tuple(fc.constantFrom(...SHAPES), fc.constantFrom(...WRITES))
  .map(([shape, write]) => ({ ...shape, change: write(shape.part) }));
const cases = fc.record({
  shape: fc.oneof(deep, deep, fc.constantFrom(...FLAT)),
  time: fc.constantFrom(...TIMES),
  call: fc.constantFrom(...CALLS),
  place: fc.constantFrom("beside", "beside", "imported data", "imported function"),
});

const KIT = 'import { hold, wrap } from "kit";';
const kit = {
  "node_modules/kit/package.json": '{ "type": "module", "exports": "./index.js" }',
  "node_modules/kit/index.js": `export const wrap = (fn) => ({ run: () => fn() });
    export const hold = (held) => ({ run: () => held.n, inner: () => held });`,
};

function programOf(seed) {
  const files = { ...kit };
  const parts = fc.sample(cases, { seed, numRuns: 60 }).map(({ shape, time, call, place }, at) => {
    const numbered = (text) => text.replaceAll("$", `case${at}`);
    const read = `const $read = () => ${shape.read};`;
    const uses = time(
      shape.change,
      `name = ${JSON.stringify(`${place}: ${shape.change}`)}; ${call}`,
    );
    if (place === "beside") return numbered(`${shape.declare}\n${read}\n${uses}`);
    const [there, here] = place === "imported data" ? ["", read] : [read, ""];
    const names = ["$data", "$other", "$read"].filter((name) =>
      (shape.declare + there).includes(name),
    );
    files[`case${at}.mjs`] = numbered(`${KIT} ${shape.declare}\n${there}\nexport { ${names} };`);
    return numbered(`import { ${names} } from "./$.mjs";\n${here}\n${uses}`);
  });
  const source = `${KIT}
    const counts = { right: 0, refused: 0 }, wrong = [];
    let name;
    function bump(object) { object.n += 1; }
    async function check(directly, inGoroutine) {
      const expected = directly();
      const got = await inGoroutine().catch((error) => error);
      if (got instanceof GortError) counts.refused++;
      else if (JSON.stringify(got) === JSON.stringify(expected)) counts.right++;
      else wrong.push(name + " " + directly);
    }
    ${parts.join("\n")}
    console.log(JSON.stringify({ ...counts, wrong }));`;
  return { source, files };
}

test.each([
  [1, []],
  [2, []],
  [3, REGISTER],
])("the programs of seed %i are right or refused", async (seed, flags) => {
  const { source, files } = programOf(seed);
  const { right, refused, wrong } = JSON.parse(await outputOf(source, { files, flags }));
  expect(wrong).toEqual([]);
  // Only data that is imported, or inside a library's object, may be refused.
  expect(right).toBeGreaterThan(refused / 2);
});
