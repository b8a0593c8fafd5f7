// The corpus, and the projects that are built from each of its programs.

import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { extname } from "node:path";

const corpus = new URL("../corpus/", import.meta.url);
const JUDGE = readFileSync(new URL("judge.cjs", import.meta.url), "utf8");

function packagesIn(text) {
  const named = text.matchAll(/(?:from |import |require\()"((?:@[^"/]+\/)?[^"/]+)/g);
  return [...new Set(Array.from(named, ([, name]) => name))].filter((name) => !isBuiltin(name));
}

/**
 * Each defines `work` and `input`. It may define `view`, which gives the part of a result to compare, and `later`,
 * which the main thread calls after a first goroutine. The end of its name says what is special about it:
 *
 * - "-throws": `work` is meant to throw.
 * - "-changes": `work` changes a constant, and is refused for that.
 * - "-checked": it gives another answer in a goroutine, in a way that only `gort check` finds.
 */
export const programs = readdirSync(corpus)
  .sort()
  .map((file) => {
    const text = readFileSync(new URL(file, corpus), "utf8");
    const extension = extname(file);
    const name = file.slice(0, -extension.length);
    const [throws, changes, checked] = ["-throws", "-changes", "-checked"].map((end) =>
      name.endsWith(end),
    );
    const extras = ["view", "later"].filter((each) => text.includes(`\nconst ${each} = `));
    return { name, extension, text, packages: packagesIn(text), extras, throws, changes, checked };
  });

const SYNTAX = {
  ".mjs": {
    take: (names, from) => `import { ${names} } from "${from}";\n`,
    give: (names) => `export { ${names} };\n`,
  },
  ".cjs": {
    take: (names, from) => `const { ${names} } = require("${from}");\n`,
    give: (names) => `module.exports = { ${names} };\n`,
  },
};

function comparison({ extras }) {
  const view = extras.includes("view") ? ", view" : "";
  const judging = `judge(() => go(work, input), () => work(input)${view})`;
  return extras.includes("later")
    ? `go(work, input).then(() => later()).then(() => ${judging});\n`
    : `${judging};\n`;
}

function project({ extension }, head, tail, files) {
  const { take } = SYNTAX[extension];
  const entry = `main${extension}`;
  const main = head + take("go", "gort") + take("judge", "./judge.cjs") + tail;
  return { entry, files: { [entry]: main, "judge.cjs": JUDGE, ...files } };
}

/** The program in the file that calls `go`, with its lines where they were. */
export function besideGo(program, tail = comparison(program)) {
  return project(program, program.text, tail);
}

/** The program in a module that the file that calls `go` imports. */
export function inOwnModule(program, tail = comparison(program)) {
  const { take, give } = SYNTAX[program.extension];
  const module = `program${program.extension}`;
  const names = ["work", "input", ...program.extras].join(", ");
  return project(program, take(names, `./${module}`), tail, {
    [module]: program.text + give(names),
  });
}

/** The project in which a "-checked" program differs. Beside `go`, what `later` changes would be copied anew. */
export function asChecked(program) {
  return program.extras.includes("later") ? inOwnModule(program) : besideGo(program);
}
