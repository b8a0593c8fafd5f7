import { cpSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { node, outputOf, root, run, scratchFolder } from "../support/helpers.mjs";

test.each([
  ["thrown", 'require("gort").chan(-1);', /^ *throw invalidArgument\(\w+, .+\);$/],
  [
    "a rejection",
    'import("gort").then(({ chan }) => chan(-1));',
    /^ *return new GortError\("ERR_INVALID_ARGUMENT", .+\);$/,
  ],
])("Node prints a line as it was written above an error that is %s", async (_, source, line) => {
  const { stderr } = await run(node, ["-e", source]);
  expect(stderr.split("\n")[1]).toMatch(line);
});

describe("a thread that cannot start names the cause", () => {
  const refusals = (remedy) => `for (const start of [go, go.with({ dedicated: true })]) {
    const { code, message } = await start(() => 1).catch((error) => error);
    assert.equal(code, "ERR_THREAD_START"); assert.match(message, ${remedy}); assert.doesNotMatch(message, /resourceLimits/);
  }`;

  test("the working folder has been deleted", async () => {
    const source = `import fs from "node:fs"; const home = process.cwd();
      fs.mkdirSync("gone"); process.chdir("gone"); fs.rmdirSync("../gone");
      ${refusals(/working folder has been deleted.*process\.chdir/)}
      process.chdir(home); console.log(await go(() => 1), await go.with({ dedicated: true })(() => 2));`;
    expect(await outputOf(source)).toBe("1 2");
  });

  // Under Plug'n'Play, the files are in an archive that only the main thread can read.
  test.each([
    ["gort's files have been removed", "", /gort's files are no longer in .*copy/],
    ["only the main thread has Plug'n'Play", 'process.versions.pnp = "3";', /yarn node/],
  ])("%s", async (_, setUp, remedy) => {
    const cwd = scratchFolder({
      "main.mjs": `import assert from "node:assert/strict"; import fs from "node:fs"; import { go } from "./copy/index.mjs";
        ${setUp} fs.rmSync("copy", { recursive: true }); ${refusals(remedy)} console.log("refused");`,
    });
    const filter = (path) => !path.endsWith("types");
    cpSync(join(root, "dist"), join(cwd, "copy"), { recursive: true, filter });
    expect(await run(node, ["main.mjs"], { cwd })).toEqual({
      code: 0,
      stdout: "refused\n",
      stderr: "",
    });
  });

  test("resourceLimits, if the program has set them", async () => {
    const source = `configure({ resourceLimits: { maxOldGenerationSizeMb: 64 } });
      console.log((await go(() => 1).catch((error) => error)).message);`;
    const files = {
      "fail.cjs": 'if (!require("node:worker_threads").isMainThread) throw new Error("no");',
    };
    expect(await outputOf(source, { files, flags: ["--require", "./fail.cjs"] })).toContain(
      "resourceLimits",
    );
  });
});
