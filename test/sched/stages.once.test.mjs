import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

test("each stage of a pipeline has a worker on each M, though the first is at work while the rest start", async () => {
  const source = `import { holdUntil, raise } from "../../test/support/threads.mjs";
    configure({ preempt: false });
    gomaxprocs(2);
    /** Holds its M until the other M is in the same stage, which two workers on one M never are. */
    const meet = ({ flags, stage }) => (raise(flags, stage), holdUntil(flags, stage, 2), { flags, stage: stage + 1 });
    const items = () => Array(2).fill({ flags: new Int32Array(new SharedArrayBuffer(16)), stage: 0 });
    await parallelMap(items(), meet);
    for (let round = 0; round < 30; round++) {
      const stages = [];
      for await (const { stage } of fanOut(fanOut(fanOut(items(), meet), meet), meet)) stages.push(stage);
      assert.deepEqual(stages, [3, 3]);
    }`;
  expect(await outputOf(source, { limit: 20_000 })).toBe("");
});
