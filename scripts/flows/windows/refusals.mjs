// These depend on finding a program's files and lines from their paths, in files that end their lines in CRLF.

import assert from "node:assert/strict";
import { runNode } from "../lib/run.mjs";

const files = {
  "config.mjs":
    "export const config = { rate: 1 };\r\nexport const price = (net) => net * config.rate;\r\n",
  "truncating.mjs":
    'import { writeFileSync } from "node:fs";\r\nwriteFileSync("log.txt", "");\r\nexport const one = () => 1;\r\n',
};

for (const [lines, code] of [
  [
    [
      'import { marked } from "marked";',
      "marked.use({ breaks: true });",
      "await go(() => marked.parse('a'));",
    ],
    "GORT_SET_UP_NOT_SEEN",
  ],
  [
    ['import { config, price } from "./config.mjs";', "config.rate = 3;", "await go(price, 1);"],
    "GORT_SET_UP_NOT_SEEN",
  ],
  [
    ["", "Date.prototype.toJSON = () => 0;", "await go(() => JSON.stringify(new Date()));"],
    "GORT_SET_UP_NOT_SEEN",
  ],
  [["", "const seen = [];", "await go(() => seen.push(1));"], "ERR_CAPTURED_WRITE"],
  [['import { one } from "./truncating.mjs";', "", "await go(one);"], "ERR_THREAD_START"],
]) {
  const app = ['import { go } from "gort";', ...lines].join("\r\n");
  const { status, stderr } = runNode({ ...files, "app.mjs": app }, ["app.mjs"]);
  assert.equal(status, 1, stderr);
  assert.match(stderr, new RegExp(`code: '${code}'`));
  assert.match(stderr, /café \(new\)\\(app\.mjs:3|truncating\.mjs:2)/);
}
console.log("ok");
