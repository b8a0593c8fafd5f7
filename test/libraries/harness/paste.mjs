// Does what a user does with gort's messages: pastes their mended lines into the source.

import { readFileSync, writeFileSync } from "node:fs";
import { sep } from "node:path";

const MEND = /Write (?:line (\d+)|lines (\d+) to (\d+)) of (.+) as:\n((?:\n {4}.*)+)/g;
const IMPORT = 'import { perProcess, perThread, setUp, shared } from "gort";\n';
const REQUIRE = 'const { perProcess, perThread, setUp, shared } = require("gort"); ';

export function mendsIn(message) {
  return Array.from(message.matchAll(MEND), ([, only, first, last, file, block]) => ({
    file,
    first: Number(only ?? first),
    last: Number(only ?? last),
    lines: block.split("\n    ").slice(1),
  }));
}

/** Neither form moves a line. */
function withImport(file, text) {
  if (file.endsWith(".cjs")) return text.includes(REQUIRE) ? text : REQUIRE + text;
  return text.includes(IMPORT) ? text : text + IMPORT;
}

function mendFile(file, mends) {
  const lines = readFileSync(file, "utf8").split("\n");
  let untouched = lines.length;
  // From the bottom up, so that the numbers of the lines still to mend hold.
  for (const mend of mends.sort((one, other) => other.first - one.first)) {
    if (mend.last > untouched) {
      throw new Error(`line ${mend.last} of ${file} is mended in two ways, or is past its end`);
    }
    lines.splice(mend.first - 1, mend.last - mend.first + 1, ...mend.lines);
    untouched = mend.first - 1;
  }
  writeFileSync(file, withImport(file, lines.join("\n")));
}

/** Pastes every mended line of the messages, once each, and gives their number. */
export function paste(folder, messages) {
  const all = messages.flatMap(({ message }) => mendsIn(message));
  const mends = [...new Map(all.map((mend) => [JSON.stringify(mend), mend])).values()];
  for (const file of new Set(mends.map((mend) => mend.file))) {
    if (!file.startsWith(folder + sep)) throw new Error(`${file} is not one of the user's files`);
    mendFile(
      file,
      mends.filter((mend) => mend.file === file),
    );
  }
  return mends.length;
}
