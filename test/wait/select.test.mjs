import { chan, go, select, stats, trySelect } from "gort";
import { expect, test } from "vitest";
import { expectCode, failureOf, range, sharedWords, sum, until } from "../support/helpers.mjs";
import { parked, raise } from "../support/threads.mjs";

test("names the case by key or by index, and skips nil cases", async () => {
  const [a, b] = [chan(1), chan(1)];
  expect(await select({ none: null, a, put: b.sending(5), gone: undefined })).toEqual({
    case: "put",
  });
  expect(await go(() => select([null, a, b]))).toEqual({ case: 2, value: 5, ok: true });
  expect(trySelect([a, b, null])).toBeUndefined();
  a.close();
  expect(trySelect({ a, b })).toEqual({ case: "a", value: undefined, ok: false });
  await expectCode(select([a.sending(1)]), "ERR_CLOSED_CHANNEL");
});

test("chooses fairly among ready cases", async () => {
  const [rounds, ways] = [9000, 3];
  const counts = await go(async () => {
    const channels = Array.from({ length: ways }, () => chan());
    for (const channel of channels) channel.close();
    const seen = channels.map(() => 0);
    for (let round = 0; round < rounds; round++) seen[(await select(channels)).case]++;
    return seen;
  });
  // Seven standard deviations: a fair choice fails once in 10^11 runs.
  const bound = 7 * Math.sqrt(rounds * (1 / ways) * (1 - 1 / ways));
  for (const count of counts) expect(Math.abs(count - rounds / ways)).toBeLessThan(bound);
});

test("never pairs with itself, but does with another goroutine on its thread", async () => {
  const outcomes = await go(async () => {
    const channel = chan();
    const both = (value) => select({ put: channel.sending(value), got: channel });
    if (trySelect([channel.sending(0), channel])) throw new Error("paired with itself");
    const first = both("first");
    await parked("select");
    return Promise.all([first, both("second")]);
  });
  const got = outcomes.findIndex((outcome) => outcome.case === "got");
  expect(outcomes[got].value).toBe(got === 0 ? "second" : "first");
  expect(outcomes[1 - got]).toEqual({ case: "put" });
});

test("selects that both send and receive pair off across threads", async () => {
  const [channel, quit] = [chan(), chan()];
  const trade = async (name, rounds) => {
    const log = { sent: [], got: [] };
    for (let round = 0; round < rounds; round++) {
      const value = `${name}:${round}`;
      const outcome = await select({ sent: channel.sending(value), got: channel, quit });
      if (outcome.case === "quit") break;
      log[outcome.case].push(outcome.value ?? value);
    }
    return log;
  };
  const others = range(3).map((name) => go(trade, name, Number.POSITIVE_INFINITY));
  const own = await go(trade, "x", 2000);
  quit.close();
  const logs = [own, ...(await Promise.all(others))];
  expect(logs.flatMap((log) => log.got).sort()).toEqual(logs.flatMap((log) => log.sent).sort());
  expect(own.got.filter((value) => value.startsWith("x"))).toEqual([]);
});

test("two threads that list two channels in opposite orders agree on every case", async () => {
  const [a, b] = [chan(), chan()];
  const sent = go(async () => {
    const cases = [];
    for (let n = 0; n < 3000; n++)
      cases.push((await select({ a: a.sending(n), b: b.sending(n) })).case + n);
    return cases;
  });
  const got = [];
  while (got.length < 3000) {
    const outcome = await select({ b, a });
    got.push(outcome.case + outcome.value);
  }
  expect(got).toEqual(await sent);
});

test("trySelect finds a case while one is ready at every instant", async () => {
  const [a, b, stop] = [chan(1), chan(1), sharedWords(2)];
  // A send case is ready whenever its channel is empty, and the mover keeps at most one full.
  const ready = go.with({ dedicated: true })(() => {
    raise(stop, 1);
    while (Atomics.load(stop, 0) === 0) {
      for (const channel of [a, b]) if (channel.trySend("mover")) channel.tryRecv();
    }
  });
  await until(() => stop[1] === 1);
  let missed = 0;
  for (let round = 0; round < 200_000; round++) {
    const outcome = trySelect([a.sending("own"), b.sending("own")]);
    if (outcome === undefined) missed++;
    else [a, b][outcome.case].tryRecv();
  }
  Atomics.store(stop, 0, 1);
  await ready;
  expect(missed).toBe(0);
});

test("the same channel twice leaves its other waiters as they were", async () => {
  const [channel, other] = [chan(), chan()];
  const first = go(() => channel.recv());
  await parked("receive from");
  const twice = go(() => select([channel, channel, other]));
  await parked("select");
  const last = go(() => channel.recv());
  await parked("receive from", 3);
  await other.send("other");
  expect(await twice).toEqual({ case: 2, value: "other", ok: true });
  await channel.sendMany([1, 2]);
  expect([await first, await last].sort()).toEqual([1, 2]);
  expect(channel.trySend(3)).toBe(false);
});

test("a million selects against a channel that never fires keep memory level", async () => {
  const grown = await go(async () => {
    const [never, work] = [chan(), chan()];
    const round = async (count) => {
      for (let index = 0; index < count; index++) {
        const waiting = select([never, work]);
        work.trySend(index);
        await waiting;
      }
      return stats().heap.usedBytes;
    };
    const before = await round(1000);
    return (await round(1_000_000)) - before;
  });
  // Under a byte for each select.
  expect(grown).toBeLessThan(500_000);
});

test("an aborted select has sent and taken nothing", async () => {
  const [a, b, controller] = [chan(), chan(), new AbortController()];
  const waiting = failureOf(select([a, b.sending({ big: "x".repeat(1000) })], controller));
  controller.abort("enough");
  expect(await waiting).toBe("enough");
  expect(await go(() => [a.trySend(1), b.tryRecv()])).toEqual([false, undefined]);
  expect((await failureOf(select([], { signal: AbortSignal.timeout(1) }))).name).toBe(
    "TimeoutError",
  );
});

test("takes hundreds of cases", async () => {
  const channels = range(300).map(() => chan());
  const sender = go(
    (all) => Promise.all(all.map((channel, index) => channel.send(index))),
    channels,
  );
  const got = [];
  while (got.length < 300) got.push(await select(channels));
  await sender;
  expect(got.every((outcome) => outcome.case === outcome.value)).toBe(true);
  expect(sum(got.map((outcome) => outcome.value))).toBe(sum(range(300)));
});

test("refuses what is not a case", async () => {
  const channel = chan(1);
  await expectCode(select(channel), "ERR_INVALID_ARGUMENT", "an object or an array");
  await expectCode(select({ a: Promise.resolve() }), "ERR_INVALID_ARGUMENT", "not c.recv()");
  await expectCode(select([channel.sending(1), channel.sending(Symbol("s"))]), "ERR_NOT_SENDABLE");
  expect(channel.len).toBe(0);
});
