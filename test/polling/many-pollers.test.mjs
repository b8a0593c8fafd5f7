import { expect, test } from "vitest";
import { outputOf, REGISTER } from "../support/helpers.mjs";

const MEET = "function meet(arrived) { for (arrived.add(1); arrived.load() < 100; ); }";
const files = { "meet.mjs": `export ${MEET}` };
const IMPORT = 'import { meet } from "./meet.mjs";';

test.each([
  ["an async function", "", "async () => { for (arrived.add(1); arrived.load() < 100; ); }", []],
  ["a helper", MEET, "async () => { await null; meet(arrived); }", []],
  ["an imported module", IMPORT, "() => meet(arrived)", []],
  ["a compiled module", IMPORT, "async () => { await null; meet(arrived); }", REGISTER],
])("a hundred goroutines poll at once, in %s", async (_, first, fn, flags) => {
  const source = `${first} const arrived = new AtomicInt();
    await Promise.all(Array.from({ length: 100 }, () => go(${fn})));`;
  expect(await outputOf(source, { files, flags })).toBe("");
});

test("forty goroutines take turns on one AtomicInt", async () => {
  const source = `const turn = new AtomicInt();
    function play(me) { for (let round = 0; round < 3; round++) { while (turn.load() % 40 !== me); turn.add(1); } }
    await Promise.all(Array.from({ length: 40 }, (_, me) => go(play, 39 - me)));
    console.log(turn.load());`;
  expect(await outputOf(source)).toBe("120");
});
