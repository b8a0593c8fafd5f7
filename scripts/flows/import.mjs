import assert from "node:assert/strict";
import { isMainThread } from "node:worker_threads";
import { go } from "gort";

assert.deepEqual(await go(() => [process.arch, isMainThread]), ["arm64", false]);
console.log("ok");
