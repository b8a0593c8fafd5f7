import assert from "node:assert/strict";
import { runNode } from "../lib/run.mjs";

// The permission model allows no inspector, so only the compile step can have read the captured variable.
const files = {
  "compiled.mjs":
    'import { go } from "gort"; for (const a of [1]) console.log(await go(() => a + 2));',
};
const flags = [
  "--permission",
  "--allow-worker",
  "--allow-fs-read=*",
  "--no-warnings",
  "--import",
  "gort/register",
];
const { stdout, stderr } = runNode(files, [...flags, "compiled.mjs"]);
assert.equal(stderr + stdout, "3\n");
console.log("ok");
