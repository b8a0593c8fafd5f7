import { expect, test } from "vitest";
import {
  examplesIn,
  expectCommentedOutput,
  expectPacksAwkwardFolder,
} from "./released/expect-example.mjs";
import { node, run } from "./support/helpers.mjs";

const examples = examplesIn("examples");
const typed = examples.filter((file) => file.endsWith(".ts"));
const flagsFor = (file) => (typed.includes(file) ? ["--import", "tsx"] : []);

test.each(examples)("%s prints what its last comment says", (file) =>
  expectCommentedOutput(file, flagsFor(file)),
);

test.each(examples.filter((file) => !file.includes("find-race")))(
  "%s is clean under GORT_RACE",
  (file) => expectCommentedOutput(file, flagsFor(file), { GORT_RACE: "1" }),
);

test("GORT_RACE finds the race in the example of one", async () => {
  const { code, stderr } = await run(node, ["examples/find-race.mjs"], { env: { GORT_RACE: "1" } });
  expect([code, stderr]).toEqual([66, expect.stringContaining('DATA RACE on the field "longest"')]);
  expect(stderr).not.toContain('"count"');
});

test.runIf(process.features.typescript).each(typed)("%s runs on Node's type stripping", (file) =>
  expectCommentedOutput(file),
);

test("the main job reports a file that it cannot read, and goes on", () =>
  expectPacksAwkwardFolder("examples/pack-folder.mjs"));
