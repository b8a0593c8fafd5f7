import { chan, go, move } from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, outputOf, range } from "../support/helpers.mjs";

describe("move", () => {
  const filled = (length) => new Uint8Array(length).fill(7);

  test.each([16, 1 << 20])(
    "gives %i bytes away, as an argument, a result and a sent value",
    async (length) => {
      const [data, channel] = [filled(length), chan(1)];
      const passing = go(
        (given, out) => {
          const copy = given.slice();
          out.trySend(move(copy));
          given[0] = copy.length;
          return { given: move(given) };
        },
        move(data),
        channel,
      );
      expect(data.length).toBe(0);
      const [{ given }, sent] = [await passing, await channel.recv()];
      expect([given.length, given[0], given.at(-1), sent.length, sent[0]]).toEqual([
        length,
        0,
        7,
        length,
        7,
      ]);
    },
  );

  test("passes between goroutines, and to a dedicated one", async () => {
    const relay = (data) =>
      go
        .with({ dedicated: true })((own) => move(own), move(data))
        .then(move);
    const all = await Promise.all(range(3).map(() => go(relay, move(filled(1 << 18).buffer))));
    expect(all.map((buffer) => new Uint8Array(buffer).at(-1))).toEqual([7, 7, 7]);
  });

  test("leaves the sender a view of part of a buffer, and whatever was not sent", async () => {
    const [pooled, data, full] = [Buffer.from("pooled"), filled(1 << 20), chan()];
    expect(await go(String, move(pooled))).toBe("pooled");
    await expectCode(() => go(() => {}, move(data), new WeakMap()), "ERR_NOT_SENDABLE");
    expect(full.trySend(move(data))).toBe(false);
    const sending = full.send(move(data));
    full.close();
    await expectCode(sending, "ERR_CLOSED_CHANNEL");
    expect([String(pooled), data.length]).toEqual(["pooled", 1 << 20]);
  });

  test("gives each of many queued goroutines its own buffer, in whatever order they start", async () => {
    const sent = range(40).map((index) => new Uint8Array(1 << 17).fill(index));
    const back = await Promise.all(sent.map((data) => go((own) => move(own), move(data))));
    expect(back.map((data) => [data.length, data.at(-1)])).toEqual(
      range(40).map((index) => [1 << 17, index]),
    );
    expect(sent.filter((data) => data.length > 0)).toEqual([]);
  });

  test("copies WebAssembly's memory, which cannot be detached", async () => {
    const data = new Uint8Array(new WebAssembly.Memory({ initial: 4 }).buffer).fill(7);
    expect(await go((own) => [own.length, own.at(-1)], move(data))).toEqual([1 << 18, 7]);
    expect(data.at(-1)).toBe(7);
  });

  test("reaches an M that has nothing to do, while the main thread is busy", async () => {
    const source = `
      const flags = new Int32Array(new SharedArrayBuffer(4));
      function report(data, flags) { Atomics.store(flags, 0, data.at(-1)); Atomics.notify(flags, 0); }
      await go(report, new Uint8Array(1), flags);
      // A deadlock is reported only once every M is quiescent.
      await assert.rejects(chan().recv(), { code: "ERR_DEADLOCK" });
      go(report, move(new Uint8Array(1 << 20).fill(7)), flags);
      Atomics.wait(flags, 0, 0);
      console.log(flags[0]);`;
    expect(await outputOf(source)).toBe("7");
  });

  test("lets go of the buffers of goroutines that were aborted before they started", async () => {
    const source = `
      // One that never starts stays ahead of them all.
      const group = new ErrGroup({ limit: 1 });
      group.go(() => chan().recv());
      group.go(() => {}, move(new ArrayBuffer(1 << 17)));
      for (let round = 0; round < 40; round++) {
        const control = new AbortController();
        const calls = [0, 1, 2, 3].map(() =>
          go.with({ signal: control.signal })((data) => data.length, move(new Uint8Array(8 << 20).fill(1))));
        control.abort();
        await Promise.allSettled(calls);
        await go(() => 0);
      }
      console.log(process.memoryUsage.rss() < 640 << 20);`;
    expect(await outputOf(source)).toBe("true");
  });

  test("keeps a buffer's class", async () => {
    class Named extends ArrayBuffer {}
    expect(await go((own) => own.constructor.name, move(new Named(1 << 17)))).toBe("Named");
  });

  test("is refused if a getter beside it has sent it elsewhere", async () => {
    const data = move(new ArrayBuffer(1 << 17));
    const sizeOf = (own) => own.byteLength;
    let inner;
    const other = Object.defineProperty({}, "sends", {
      enumerable: true,
      get() {
        inner = go(sizeOf, data);
        return 1;
      },
    });
    await expectCode(go(sizeOf, data, other), "ERR_NOT_SENDABLE", "move()");
    expect(await inner).toBe(1 << 17);
  });

  test.each([
    ["a dedicated thread", "go.with({ dedicated: true })(leave)", 300],
    [
      "an M that is no longer needed",
      "Promise.all([go(leave), go(leave)]).then(() => gomaxprocs(1))",
      2500,
    ],
  ])(
    "reaches %s whose goroutine has returned, after a busy main thread",
    async (_, start, busy) => {
      const source = `gomaxprocs(2);
      const [flags, out] = [new Int32Array(new SharedArrayBuffer(12)), chan(2)];
      const count = ${start.includes("all") ? 2 : 1};
      function child() { Atomics.add(flags, 1, 1); Atomics.wait(flags, 2, 0); return move(new ArrayBuffer(1 << 17)); }
      function leave() {
        for (Atomics.add(flags, 0, 1); Atomics.load(flags, 0) < count; );
        go.with({ dedicated: true })(child).then((data) => out.send(data.byteLength));
      }
      await ${start};
      while (Atomics.load(flags, 1) < count) await sleep(1);
      Atomics.store(flags, 2, 1); Atomics.notify(flags, 2);
      // For longer than the thread would stay idle.
      Atomics.wait(flags, 2, 1, ${busy});
      for (let left = count; left > 0; left--) assert.equal(await out.recv(), 1 << 17);`;
      expect(await outputOf(source)).toBe("");
    },
  );

  test("works from a dedicated thread's timer, after its goroutine has ended", async () => {
    const source = `const [flags, out] = [new Int32Array(new SharedArrayBuffer(4)), chan(1)];
      await go(() => {});
      await go.with({ dedicated: true })(() => {
        const timer = setInterval(() => {
          if (Atomics.load(flags, 0) === 0) return;
          clearInterval(timer);
          out.trySend(createSecretKey(Buffer.alloc(8)));
          go((data) => void out.send(data.byteLength), move(new ArrayBuffer(1 << 17)));
        }, 1).unref();
      });
      // The thread's task is over once all are quiescent.
      await assert.rejects(chan().recv(), { code: "ERR_DEADLOCK" });
      Atomics.store(flags, 0, 1);
      const alive = setInterval(() => {}, 1000);
      console.log((await out.recv()).symmetricKeySize, await out.recv());
      clearInterval(alive);
      import { createSecretKey } from "node:crypto";`;
    expect(await outputOf(source)).toBe("8 131072");
  });
});

test("a signal that reaches the main thread beside a moved result is heard", async () => {
  const source = `
    import { holdUntil, raise } from "../../test/support/threads.mjs";
    const [flags, stop, began] = [new Int32Array(new SharedArrayBuffer(8)), new AbortController(), chan(1)];
    const endless = go.with({ dedicated: true, signal: stop.signal })(() => { for (began.trySend(); ; ); });
    await began.recv();
    await go(() => {});
    await sleep(100);
    const moved = go(() => { setImmediate(() => raise(flags)); return move(new ArrayBuffer(1 << 20)); });
    holdUntil(flags);
    stop.abort({ code: "stopped" });
    console.log((await moved).byteLength, await endless.catch((error) => error.code));`;
  expect(await outputOf(source, { limit: 20_000 })).toBe("1048576 stopped");
});

test("the last result is not kept once the program has dropped it", async () => {
  const source = `
    const result = new WeakRef(await go(() => ({})));
    await sleep(20);
    gc();
    console.log(result.deref());`;
  expect(await outputOf(source, { flags: ["--expose-gc"] })).toBe("undefined");
});
