// Runs programs of the corpus outside vitest, on the gort in dist/, and shows what gort said.
//
//     node test/libraries/try.mjs [--own-module] [--brief] [start of a name ...]
//
// KEEP_SCRATCH=1 leaves each project in .scratch/.

import { parseArgs } from "node:util";
import { mend } from "./harness/mend.mjs";
import { besideGo, inOwnModule, programs } from "./harness/programs.mjs";
import { explain, runProject } from "./harness/run.mjs";
import { withFolder } from "./harness/scratch.mjs";
import install from "./install.mjs";

const { values, positionals } = parseArgs({
  options: { "own-module": { type: "boolean" }, brief: { type: "boolean" } },
  allowPositionals: true,
});
const starts = positionals.length > 0 ? positionals : [""];
const show = values.brief ? (run) => run.verdict : (run) => `${explain(run)}\n`;
const tally = {};

install();
for (const program of programs.filter(({ name }) => starts.some((s) => name.startsWith(s)))) {
  const { entry, files } = values["own-module"] ? inOwnModule(program) : besideGo(program);
  await withFolder(program.name, files, async (folder) => {
    const first = await runProject(folder, entry);
    tally[first.verdict] = (tally[first.verdict] ?? 0) + 1;
    console.log(`${program.name}: ${show(first)}`);
    for (const run of await mend(folder, entry, first)) console.log(`  once pasted: ${show(run)}`);
  });
}
console.log(tally);
