import assert from "node:assert/strict";
import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { runNode } from "../lib/run.mjs";

const TEMP = "E:\\my temp";
mkdirSync(TEMP);
const files = {
  "cached.mjs":
    'import { go } from "gort"; import { parseInline } from "marked"; console.log(await go(() => parseInline("a")));',
};
const start = () => {
  const { stdout, stderr } = runNode(files, ["cached.mjs"], { TEMP, TMP: TEMP });
  assert.equal(stderr + stdout, "a\n");
};

start();
const folder = `${TEMP}\\gort-code`;
const core = `${folder}\\${readdirSync(folder).find((name) => name.startsWith("core.cjs"))}`;
const written = statSync(core).mtimeMs;
start();
assert.equal(statSync(core).mtimeMs, written, "the cache was not used");

const damaged = readFileSync(core);
writeFileSync(core, damaged.fill(0, damaged.length - 5000, damaged.length - 4000));
start();
assert.ok(!readFileSync(core).equals(damaged), "the damaged cache was not replaced");
console.log("ok");
