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

/** Each defines `work` and `input`. `work` is meant to throw only if the name ends in "-throws". */
export const programs = readdirSync(corpus)
  .sort()
  .map((file) => {
    const text = readFileSync(new URL(file, corpus), "utf8");
    const extension = extname(file);
    const name = file.slice(0, -extension.length);
    return { name, extension, text, packages: packagesIn(text), throws: name.endsWith("-throws") };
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

const COMPARE = "judge(() => go(work, input), () => work(input));\n";

function project({ extension }, head, tail, files) {
  const { take } = SYNTAX[extension];
  const entry = `main${extension}`;
  const main = head + take("go", "gort") + take("judge", "./judge.cjs") + tail;
  return { entry, files: { [entry]: main, "judge.cjs": JUDGE, ...files } };
}

/** The program in the file that calls `go`, with its lines where they were. */
export function besideGo(program, tail = COMPARE) {
  return project(program, program.text, tail);
}

/** The program in a module that the file that calls `go` imports. */
export function inOwnModule(program, tail = COMPARE) {
  const { take, give } = SYNTAX[program.extension];
  const module = `program${program.extension}`;
  return project(program, take("work, input", `./${module}`), tail, {
    [module]: program.text + give("work, input"),
  });
}
