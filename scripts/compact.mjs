// Takes the white space out of a bundle, which each thread would have to scan as it loads. A line that throws
// or makes an error stays as it is, since Node prints that line above an uncaught one.

import { readFileSync, writeFileSync } from "node:fs";
import remapping from "@jridgewell/remapping";
import { parse } from "acorn";
import MagicString from "magic-string";

/** The last character of one token and the first of the next, where they would run together. */
const NEEDS_SPACE = /^([\w$/][\w$]|\d\.|\+\+|--|\/\/|<!)$/;
const WIDTH = 100;

/**
 * Rewrites the file and its source map. It relies on esbuild to have written every semicolon.
 * @param {string} path
 */
export function compact(path) {
  const text = readFileSync(path, "utf8");
  /** @type {import("acorn").Token[]} */
  const tokens = [];
  parse(text, { ecmaVersion: "latest", allowReturnOutsideFunction: true, onToken: tokens });
  // The last is the end of the file, after the comment that names the map.
  tokens.pop();

  /** @param {import("acorn").Token} token */
  const lineOf = ({ start }) => text.lastIndexOf("\n", start) + 1;
  /** @param {import("acorn").Token} token @param {number} index */
  const raises = ({ type }, index) =>
    type.keyword === "throw" ||
    (type.keyword === "new" &&
      text.slice(tokens[index + 1].start, tokens[index + 1].end).endsWith("Error"));
  const shown = new Set(tokens.filter(raises).map(lineOf));

  const result = new MagicString(text);
  let lastBreak = 0;
  for (const [index, token] of tokens.slice(1).entries()) {
    const before = tokens[index];
    if (token.type.label === "name") result.addSourcemapLocation(token.start);
    if (before.end === token.start || shown.has(lineOf(before)) || shown.has(lineOf(token)))
      continue;
    if (before.type.label === ";" && token.start - lastBreak > WIDTH) {
      result.update(before.end, token.start, "\n");
      lastBreak = token.start;
    } else if (NEEDS_SPACE.test(text[before.end - 1] + text[token.start])) {
      if (token.start - before.end > 1) result.update(before.end, token.start, " ");
    } else result.remove(before.end, token.start);
  }

  const maps = [result.generateMap().toString(), readFileSync(`${path}.map`, "utf8")];
  writeFileSync(path, result.toString());
  writeFileSync(`${path}.map`, remapping(maps, () => null, { excludeContent: true }).toString());
}
