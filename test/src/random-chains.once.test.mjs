import { expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";

const cases = [1, 2, 4, 16].flatMap((procs) => [0, 1].map((keepMainFree) => [procs, keepMainFree]));

test.each(cases)(
  "random chains agree with a plain loop, at GOMAXPROCS %i with keepMainFree %i",
  async (procs, keepMainFree) => {
    const args = [
      "test/src/programs/random-chains.mjs",
      procs * 2 + keepMainFree,
      120,
      keepMainFree,
    ];
    const outcome = await run(node, args.map(String), { env: { GOMAXPROCS: String(procs) } });
    expect(outcome).toMatchObject({ code: 0, stdout: "all agree\n", stderr: "" });
  },
);
