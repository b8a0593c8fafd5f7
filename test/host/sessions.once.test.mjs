import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

test("the monitor leaves no inspector session on any thread when it falls asleep", async () => {
  const source = `import { Session } from "node:inspector";
    const { connect, disconnect } = Session.prototype;
    const open = new Set();
    let [made, hasEnded] = [0, false];
    Session.prototype.connect = function () {
      this.on("NodeWorker.attachedToWorker", ({ params }) => (made++, open.add(params.sessionId)));
      this.on("NodeWorker.detachedFromWorker", ({ params }) => open.delete(params.sessionId));
      connect.call(this);
    };
    Session.prototype.disconnect = function () {
      disconnect.call(this);
      hasEnded = made > 0;
    };
    const flags = new Int32Array(new SharedArrayBuffer(8));
    const busy = go(() => { for (Atomics.store(flags, 0, 1); Atomics.load(flags, 1) === 0; ); });
    while (Atomics.load(flags, 0) === 0) await sleep(1);
    await dump();
    Atomics.store(flags, 1, 1);
    await busy;
    while (!hasEnded) await sleep(1);
    console.log(open.size);`;
  expect(await outputOf(source, { limit: 30_000, env: { GOMAXPROCS: "2" } })).toBe("0");
});
