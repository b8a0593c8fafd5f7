import assert from "node:assert/strict";
import { chan, go, shutdown } from "gort";

const [began, never] = [chan(), chan()];
const parked = go(async () => {
  await began.send();
  await never.recv();
});
await began.recv();
await Promise.all([assert.rejects(parked, { code: "ERR_SHUTDOWN" }), shutdown()]);

assert.equal(await go((n) => n + 1, 41), 42);
console.log("ok");
