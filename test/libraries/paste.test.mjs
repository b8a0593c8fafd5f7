// The harness's pasting, on messages written here, so that a fault in it is not blamed on gort.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { paste } from "./harness/paste.mjs";
import { withFolder } from "./harness/scratch.mjs";

function pasted(name, text, ...rounds) {
  return withFolder("paste", { [name]: text }, (folder) => {
    const file = join(folder, name);
    for (const round of rounds) {
      const messages = round.map((message) => ({ message: message.replaceAll("FILE", file) }));
      paste(folder, messages);
    }
    return readFileSync(file, "utf8");
  });
}

test("pastes lines and ranges, once each, and imports at the end of an ES module", async () => {
  const one = "Write line 1 of FILE as:\n\n    A(\n      1);";
  const both = `Why.\n${one}\n\nWrite lines 3 to 4 of FILE as:\n\n    C\n    \n    D\nOr else.`;
  expect(await pasted("main.mjs", "a\nb\nc\nd\ne\n", [both, one])).toBe(
    'A(\n  1);\nb\nC\n\nD\ne\nimport { perProcess, perThread, setUp, shared } from "gort";\n',
  );
});

test("requires on the first line of CommonJS, in the first round only", async () => {
  const rounds = [["Write line 2 of FILE as:\n\n    B"], ["Write line 3 of FILE as:\n\n    C"]];
  expect(await pasted("main.cjs", "a\nb\nc\n", ...rounds)).toBe(
    'const { perProcess, perThread, setUp, shared } = require("gort"); a\nB\nC\n',
  );
});
