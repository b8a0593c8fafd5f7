// A program may give its own functions the names of gort's.

import { expect, test } from "vitest";
import { node, run, scratchFolder } from "../support/helpers.mjs";

test.each([
  ["a function", "function go(node) { node.hits++; }", "go(TABLE)"],
  ["a method", "const walker = { go(node) { node.hits++; } };", "walker.go(TABLE)"],
  ["an import", 'import { fanOut } from "./own.mjs";', "fanOut(TABLE)"],
  ["a function that is given one", "const go = (get) => get().hits++;", "go(() => TABLE)"],
])("goroutines see what %s of such a name does to a constant", async (_, declared, call) => {
  const cwd = scratchFolder({
    "own.mjs": "export const fanOut = (node) => node.hits++;",
    "main.mjs": `import { parallelMap } from "gort"; ${declared}
      const TABLE = { hits: 0 }, read = () => TABLE.hits, seen = [];
      for (let round = 0; round < 3; round++) { seen.push(...await parallelMap([0], read)); ${call}; }
      console.log(seen.join());`,
  });
  expect(await run(node, ["main.mjs"], { cwd })).toEqual({
    code: 0,
    stdout: "0,1,2\n",
    stderr: "",
  });
});
