import { expect, test } from "vitest";
import { outputOf } from "../support/helpers.mjs";

/**
 * A full heap pauses between its tries. `afterPauses` counts those of the thread that calls it, so that
 * another thread can be held for more of them than the heap gives to one that it does not wait for.
 */
const files = {
  "pauses.mjs": `
    export const LONG = 40;
    export function afterPauses(count, act) {
      const { wait } = Atomics;
      Atomics.wait = (words, at, value, timeout) => {
        if (timeout === 10 && --count === 0) act();
        return wait(words, at, value, timeout);
      };
    }`,
};
const prelude = `
  import { afterPauses, LONG } from "./pauses.mjs";
  import { holdUntil, raise } from "../../test/support/threads.mjs";
  configure({ heapBytes: 32 * 2 ** 20 });
  const flags = new Int32Array(new SharedArrayBuffer(8));
  const hold = (words) => { raise(words); holdUntil(words, 1); };
  const untilHeld = async () => { while (Atomics.load(flags, 0) === 0) await sleep(1); };`;
const run = (source) => outputOf(prelude + source, { files, env: { GOMAXPROCS: "1" } });
const sendLarge = `
  afterPauses(LONG, () => raise(flags, 1));
  console.log(chan(1).trySend(new Uint8Array(20e6)));
  raise(flags, 1);`;

test("a full heap waits for a busy thread that has garbage", async () => {
  const source = `
    go(() => { chan(1).trySend(new Uint8Array(20e6)); hold(flags); });
    await untilHeld();
    ${sendLarge}`;
  expect(await run(source)).toBe("true");
});

test("a full heap waits for a thread that is slow to collect", async () => {
  const source = `
    await go(() => {
      chan(1).trySend(new Uint8Array(20e6));
      const { deref } = WeakRef.prototype;
      WeakRef.prototype.deref = function () {
        WeakRef.prototype.deref = deref;
        hold(flags);
        return this.deref();
      };
    });
    ${sendLarge}`;
  expect(await run(source)).toBe("true");
});

test("a large value waits for a busy thread whose cached blocks cut the heap up", async () => {
  const source = `
    const queue = chan(1e6);
    go(() => {
      queue.trySend(new Uint8Array(15e6));
      queue.trySend("x".repeat(3000));
      while (queue.len > 0) queue.tryRecv();
      hold(flags);
    });
    await untilHeld();
    ${sendLarge}`;
  expect(await run(source)).toBe("true");
});

test("a heap that is really full does not wait for a busy thread", async () => {
  const source = `
    const queue = chan(2);
    queue.trySend(new Uint8Array(20e6));
    go(() => { hold(flags); return queue.len; });
    await untilHeld();
    afterPauses(LONG, () => console.log("waited"));
    assert.throws(() => queue.trySend(new Uint8Array(20e6)), { code: "ERR_HEAP_FULL" });
    raise(flags, 1);`;
  expect(await run(source)).toBe("");
});

test("a thread that never answers is given up, and is not waited for again", async () => {
  const source = `
    go(() => { chan(1).trySend(new Uint8Array(20e6)); hold(flags); });
    await untilHeld();
    const send = () => chan(1).trySend(new Uint8Array(20e6));
    assert.throws(send, { code: "ERR_HEAP_FULL" });
    // Past the second in which it would be refused with no try at all.
    await sleep(1100);
    afterPauses(LONG, () => console.log("waited"));
    assert.throws(send, { code: "ERR_HEAP_FULL" });
    raise(flags, 1);`;
  expect(await run(source)).toBe("");
});
