import assert from "node:assert/strict";
import { runNode } from "../lib/run.mjs";

const CHECK = ["node_modules\\gort\\dist\\cli.cjs", "check"];
const HEAD = 'import { go } from "gort"; import { scale, setRate } from "./rate.mjs";\n';
const files = {
  "rate.mjs":
    "let rate = 1;\nexport function setRate(to) { rate = to; }\nexport function scale(x) { return x * rate; }",
  "right.mjs": `${HEAD}console.log(await go(scale, 2));`,
  "wrong.mjs": `${HEAD}void setRate(3); console.log(await go(scale, 2));`,
  // npm is such a script.
  "my tool.cmd": `@"${process.execPath}" %*\r\n`,
};

const right = runNode(files, [...CHECK, "--", "my tool", "right.mjs"]);
assert.equal(right.status, 0, right.stdout + right.stderr);
assert.match(right.stdout, /No difference was found. Places: 1 agree/);

const wrong = runNode(files, [...CHECK, "wrong.mjs"]);
assert.equal(wrong.status, 1, wrong.stdout + wrong.stderr);
assert.match(wrong.stdout, /DIFFERS {2}rate\.mjs:3 scale/);
console.log("ok");
