import { Readable } from "node:stream";
import { chan, go, gosched, select, stats, trySelect } from "gort";
import { describe, expect, test } from "vitest";
import { collect, expectCode, failureOf, range, sharedWords, sum } from "../support/helpers.mjs";
import { parked, raise } from "../support/threads.mjs";

const CAPACITIES = [0, 1, 2, 5, 64, 1024];

async function sendRange(out, from, count) {
  for (let index = 0; index < count; index++) await out.send(from + index);
}

async function drain(input) {
  const values = [];
  for await (const value of input) values.push(value);
  return values;
}

describe.each(CAPACITIES)("capacity %i", (capacity) => {
  test("no value is a sentinel", async () => {
    const values = [null, undefined, Number.NaN, "", 0, -0, false];
    const channel = chan(capacity);
    const got = go(
      async (input, count) => {
        const all = [];
        while (all.length < count) all.push(await input.recvOk());
        return all;
      },
      channel,
      values.length,
    );
    for (const value of values) await channel.send(value);
    expect(await got).toEqual(values.map((value) => ({ value, ok: true })));
  });

  test("every value comes before the close", async () => {
    const channel = chan(capacity);
    const got = go(drain, channel);
    await go(async (out) => {
      await sendRange(out, 0, 3000);
      out.close();
    }, channel);
    expect(await got).toEqual(range(3000));
  });

  test("many senders and receivers: each value once, in order for each sender", async () => {
    const channel = chan(capacity);
    const receivers = [...range(3).map(() => go(drain, channel)), drain(channel)];
    await Promise.all(range(4).map((sender) => go(sendRange, channel, sender * 1000, 1000)));
    channel.close();
    const lists = await Promise.all(receivers);
    expect(lists.flat().sort((a, b) => a - b)).toEqual(range(4000));
    for (const list of lists) {
      for (const sender of range(4)) {
        const own = list.filter((value) => Math.floor(value / 1000) === sender);
        expect(own).toEqual(own.toSorted((a, b) => a - b));
      }
    }
  });

  test("a close drains the buffer and rejects the parked senders", async () => {
    const channel = chan(capacity);
    await channel.sendMany(range(capacity));
    const senders = range(3).map(() => failureOf(go((out) => out.send(-1), channel)));
    await parked("send on", 3);
    channel.close();
    for (const error of await Promise.all(senders)) expect(error.code).toBe("ERR_CLOSED_CHANNEL");
    expect(await go(drain, channel)).toEqual(range(capacity));
    expect(await channel.recvOk()).toEqual({ value: undefined, ok: false });
    await expectCode(channel.send(1), "ERR_CLOSED_CHANNEL");
    await expectCode(() => channel.trySend(1), "ERR_CLOSED_CHANNEL");
    await expectCode(() => channel.close(), "ERR_CLOSED_CHANNEL");
  });

  test("a close wakes every parked receiver", async () => {
    const channel = chan(capacity);
    const receivers = range(5).map(() => go((input) => input.recvOk(), channel));
    await parked("receive from", 5);
    channel.close();
    expect(await Promise.all(receivers)).toEqual(
      range(5).map(() => ({ value: undefined, ok: false })),
    );
  });

  test("parked receivers on several threads take what was sent just before a close", async () => {
    const channel = chan(capacity);
    const receivers = range(6).map(() => go((input) => input.recv(), channel));
    await parked("receive from", 6);
    const sends = range(4).map((value) => channel.send(value));
    channel.close();
    await Promise.all(sends);
    expect((await Promise.all(receivers)).sort()).toEqual([0, 1, 2, 3, undefined, undefined]);
  });

  test("trySend reaches every parked receiver, then fills the buffer", async () => {
    const channel = chan(capacity);
    const receivers = range(6).map(() => go((input) => input.recv(), channel));
    await parked("receive from", 6);
    expect(range(capacity + 7).map((value) => channel.trySend(value))).toEqual([
      ...range(capacity + 6).map(() => true),
      false,
    ]);
    expect((await Promise.all(receivers)).sort()).toEqual(range(6));
    expect([channel.len, channel.cap]).toEqual([capacity, capacity]);
  });

  test("an aborted receive gets the value or leaves it", async () => {
    const channel = chan(capacity);
    const sender = go(sendRange, channel, 0, 500);
    const got = [];
    for (let round = 0; got.length < 500; round++) {
      const controller = new AbortController();
      const receiving = channel.recv({ signal: controller.signal }).then(
        (value) => got.push(value),
        (error) => expect(error).toBe("stop"),
      );
      if (round % 3 > 0) await gosched();
      controller.abort("stop");
      await receiving;
    }
    await sender;
    expect(got).toEqual(range(500));
  });

  test("an aborted send has sent nothing", async () => {
    const channel = chan(capacity);
    const got = go(drain, channel);
    const sent = [];
    for (const value of range(1500)) {
      const controller = new AbortController();
      const sending = channel.send(value, { signal: controller.signal });
      if (value % 3 === 0) await gosched();
      controller.abort();
      await sending.then(
        () => sent.push(value),
        () => {},
      );
    }
    channel.close();
    expect(await got).toEqual(sent);
  });

  test("sendMany and recvMany keep order over mixed values", async () => {
    const values = range(2000).map((index) => (index % 97 === 0 ? { index } : index / 2));
    const channel = chan(capacity);
    const got = go(async (input) => {
      const batches = [];
      for (
        let batch = await input.recvMany(300);
        batch.length > 0;
        batch = await input.recvMany(300)
      ) {
        batches.push(batch);
      }
      return batches;
    }, channel);
    await channel.sendMany(values);
    await channel.sendMany(new Set(["a", "b"]));
    await channel.sendMany(Float64Array.of(Number.NaN, -0));
    channel.close();
    expect((await got).flat()).toEqual([...values, "a", "b", Number.NaN, -0]);
    expect(Math.max(...(await got).map((batch) => batch.length))).toBeLessThanOrEqual(300);
  });

  test("calls that are not awaited keep their order", async () => {
    const channel = chan(capacity);
    await go(
      async (input) => input.recv({ signal: AbortSignal.timeout(1) }).catch(() => {}),
      channel,
    );
    const receives = range(200).map(() => channel.recv());
    await go(
      (out) => Promise.all(Array.from({ length: 200 }, (_, index) => out.send(index))),
      channel,
    );
    expect(await Promise.all(receives)).toEqual(range(200));
  });
});

test("an unbuffered send is not complete until a receiver has the value", async () => {
  const [channel, flags] = [chan(), sharedWords()];
  const sender = go(async () => {
    await channel.send("x");
    raise(flags);
  });
  await parked("send on");
  expect([Atomics.load(flags, 0), channel.len]).toEqual([0, 0]);
  expect(channel.tryRecv()).toEqual({ value: "x", ok: true });
  await sender;
  expect([Atomics.load(flags, 0), channel.tryRecv()]).toEqual([1, undefined]);
});

test("two players on one unbuffered channel never get their own ball back", async () => {
  const table = chan();
  const play = async (name) => {
    for await (const ball of table) {
      if (ball.from === name) throw new Error("got its own ball");
      if (ball.hits === 2000) return table.close();
      await table.send({ from: name, hits: ball.hits + 1 });
    }
  };
  const players = [go(play, "ping"), go(play, "pong")];
  await table.send({ hits: 0 });
  await expect(Promise.all(players)).resolves.toEqual([undefined, undefined]);
});

test("no parked receiver starves", async () => {
  const [channel, served] = [chan(), sharedWords(6)];
  const receivers = range(6).map((index) =>
    go(async () => {
      for await (const _ of channel) raise(served, index);
    }),
  );
  await parked("receive from", 6);
  let sent = 0;
  for (; served.some((count) => count < 100); sent++) await channel.send(sent);
  channel.close();
  await Promise.all(receivers);
  expect(sum(served)).toBe(sent);
});

test("a channel travels over a channel and is the same object", async () => {
  const [requests, reply] = [chan(), chan()];
  const server = go(async (input) => {
    const { n, to } = await input.recv();
    await to.send(n * 2);
    return to;
  }, requests);
  await requests.send({ n: 21, to: reply });
  expect(await reply.recv()).toBe(42);
  expect(await server).toBe(reply);
});

test("views keep their direction on every thread", async () => {
  const channel = chan(1);
  const { recvOnly, sendOnly } = channel;
  const wrong = [
    (r) => r.send(1),
    (r) => r.trySend(1),
    (r) => r.close(),
    (r) => r.sending(1),
    (r) => r.sendOnly,
    (r) => r.sendMany([1]),
    (_, s) => s.recv(),
    (_, s) => s.tryRecv(),
    (_, s) => s.recvMany(1),
    (_, s) => s[Symbol.asyncIterator](),
    (_, s) => select([s]),
    (_, s) => trySelect([s]),
    (_, s) => s.recvOnly,
  ];
  for (const use of wrong) {
    await expectCode(() => use(recvOnly, sendOnly), "ERR_CHANNEL_DIRECTION");
    await expectCode(go(use, recvOnly, sendOnly), "ERR_CHANNEL_DIRECTION");
  }
  await go((out) => out.send(7), sendOnly);
  expect(await go((input) => input.recv(), recvOnly)).toBe(7);
});

test("a large capacity costs nothing until it is used", async () => {
  const before = stats().heap.usedBytes;
  const channel = chan(2 ** 31 - 1);
  // A reading may be off by a page while another thread is freeing.
  expect(stats().heap.usedBytes - before).toBeLessThan(100_000);
  await go(sendRange, channel, 0, 100_000);
  expect(sum(await channel.recvMany(Number.POSITIVE_INFINITY))).toBe(sum(range(100_000)));
});

test("a stream reads a channel, and takes no value once it is destroyed", async () => {
  const channel = chan(4);
  go(async (out) => sendRange(out, 1, 100).then(() => out.close()), channel);
  expect(await collect(Readable.from(channel))).toEqual(range(100).map((index) => index + 1));

  const open = chan(1);
  const stream = Readable.from(open).resume();
  await parked("receive from");
  await new Promise((resolve) => stream.destroy().on("close", resolve));
  await open.send("kept");
  expect(open.tryRecv()).toEqual({ value: "kept", ok: true });
});

test("bad input is refused, and leaves everything usable", async () => {
  for (const capacity of [-1, 1.5, Number.NaN, "4", null, Number.POSITIVE_INFINITY, 2 ** 31]) {
    await expectCode(() => chan(capacity), "ERR_INVALID_ARGUMENT", "capacity");
  }
  const channel = chan(1);
  await expectCode(go(42), "ERR_INVALID_ARGUMENT", "a function");
  await expectCode(go(Promise.resolve()), "ERR_INVALID_ARGUMENT", "not go(f(x))");
  await expectCode(channel.send(new WeakMap()), "ERR_NOT_SENDABLE", "WeakMap");
  await expectCode(channel.sendMany(5), "ERR_INVALID_ARGUMENT");
  await expectCode(channel.recvMany(0), "ERR_INVALID_ARGUMENT");
  await expectCode(channel.recv({ signal: {} }), "ERR_INVALID_ARGUMENT", "AbortSignal");
  await expectCode(() => channel.recvSync(), "ERR_WOULD_BLOCK");
  await expectCode(
    go((c) => c.sendSync(1), channel),
    "ERR_WOULD_BLOCK",
  );
  expect(await failureOf(channel.send(1, { signal: AbortSignal.abort("no") }))).toBe("no");
  expect(channel.len).toBe(0);
  await go((out) => out.send(1), channel);
  expect(await channel.recv()).toBe(1);
});
