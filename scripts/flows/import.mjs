import assert from "node:assert/strict";
import { isMainThread } from "node:worker_threads";
import { go } from "gort";

const where = await go(() => [`${process.platform} ${process.arch}`, isMainThread]);
assert.deepEqual(where, [process.env.FLOW_PLATFORM, false]);
console.log("ok");
