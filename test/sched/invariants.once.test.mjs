import { expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";

const LEAVES_TWICE = `const { leave } = require("./runtime/memory/critical.ts");
  try { leave(); } catch {}
  console.log("went on");`;

const leaveTwice = (env) => run(node, ["--require", "tsx/cjs", "-e", LEAVES_TWICE], { env });

test("the programs that tests start stop at a broken invariant, though they catch errors", async () => {
  expect(await leaveTwice({})).toEqual({
    code: "SIGABRT",
    stdout: "",
    stderr: expect.stringContaining("invariant that each critical section is left once"),
  });
});

test("other programs do not check", async () => {
  expect(await leaveTwice({ GORT_ASSERT: undefined })).toMatchObject({
    code: 0,
    stdout: "went on\n",
  });
});
