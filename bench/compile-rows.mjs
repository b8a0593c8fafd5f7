// The rows for the compile step.

import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { oneShot, scratchFolder } from "./rivals.mjs";
import { counted } from "./row.mjs";
import { range } from "./tasks.mjs";

/** @import { Row } from "./row.mjs" */

const COUNT = 50_000;
const MODULES = 500;
const job = counted(COUNT, COUNT * (COUNT - 1));
const runs = "gort, compiled";

/** A tree of modules of 40 functions each, of which one in a hundred calls gort. Gives the entry's URL. */
function writeApplication() {
  const folder = scratchFolder();
  for (const index of range(MODULES)) {
    const children = range(5)
      .map((each) => index * 5 + each + 1)
      .filter((each) => each < MODULES);
    const lines = [
      ...children.map((each) => `import { size as size${each} } from "./${each}.mjs";`),
      ...range(40).map(
        (each) =>
          `export function step${each}(list) {\n  return list.map((x) => x * ${each} + ${index});\n}`,
      ),
      `export const size = ${["1", ...children.map((each) => `size${each}`)].join(" + ")};`,
      index % 100 === 0
        ? 'import { go } from "gort";\nexport const later = (x) => go(() => step1([x]));'
        : "",
      index === 0 ? "console.log(size);" : "",
    ];
    writeFileSync(join(folder, `${index}.mjs`), lines.join("\n"));
  }
  return pathToFileURL(join(folder, "0.mjs")).href;
}

const start = { work: "start", expected: MODULES };
const application = writeApplication();

/** @type {Row[]} */
export const compileRows = [
  {
    title: "Closures over locals, with the compile step",
    entries: [
      { name: "gort", runs, work: "closures", ...job },
      { name: "piscina", work: "tiny", ...job },
    ],
    per: COUNT,
    target: { times: 8, than: ["piscina"] },
  },
  {
    title: "An inline arrow, with the compile step",
    entries: [
      { name: "gort", runs, work: "literals", ...job },
      { name: "a named function", runs, work: "tiny", ...job },
    ],
    per: COUNT,
    target: { atMost: 1.3, than: ["a named function"] },
  },
  {
    title: "Start of an application of 500 modules, with the compile step",
    entries: [
      { name: "gort", rival: oneShot(application, ["--import", "gort/register"]), ...start },
      { name: "without", rival: oneShot(application), ...start },
    ],
    target: { atMost: 1.1, than: ["without"] },
  },
];
