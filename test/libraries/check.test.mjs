// `gort check` on the corpus: it finds each program that gives another answer in a goroutine, and no other.

import { join } from "node:path";
import { expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";
import { asChecked, besideGo, inOwnModule, programs } from "./harness/programs.mjs";
import { runProject } from "./harness/run.mjs";
import { home, withFolder } from "./harness/scratch.mjs";

const CLI = join(home, "node_modules/gort/dist/cli.cjs");

/** As a user would end it: no direct call, and only what it would print of the result. */
function ending({ extras }) {
  const call = extras.includes("later")
    ? "go(work, input).then(() => later()).then(() => go(work, input))"
    : "go(work, input)";
  const print = extras.includes("view") ? ".then(view).then(console.log)" : "";
  return `${call}${print}.catch((error) => console.log(error.name));\n`;
}

test.concurrent.each(programs.map((program) => [program.name, program]))(
  "%s",
  async (name, program) => {
    const judged = program.checked ? asChecked(program) : besideGo(program);
    const { verdict } = await withFolder(name, judged.files, (folder) =>
      runProject(folder, judged.entry),
    );
    const build = program.checked && program.extras.includes("later") ? inOwnModule : besideGo;
    const { entry, files } = build(program, ending(program));
    const { code, stdout, stderr } = await withFolder(name, files, (cwd) =>
      run(node, [CLI, "check", entry], {
        cwd,
        env: { GOMAXPROCS: "2" },
        limit: 90_000,
      }),
    );
    // What gort refuses, it refuses on one thread too.
    const allowed = { works: [0], refused: [0, 1, 2] }[verdict] ?? [1];
    expect(allowed, `${verdict}\n${stdout}${stderr}`).toContain(code);
  },
);
