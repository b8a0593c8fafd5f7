import assert from "node:assert/strict";
import { go } from "gort";
import { digest } from "./lib/digest.mjs";

assert.equal(await go(digest, "gort"), digest("gort"));
assert.equal(await go((text) => digest(digest(text)), "gort"), digest(digest("gort")));
console.log("ok");
