import { getEventListeners, once } from "node:events";
import { threadId } from "node:worker_threads";
import {
  after,
  afterFunc,
  background,
  chan,
  go,
  notifyContext,
  select,
  sleep,
  Ticker,
  Timer,
  withCancel,
  withDeadline,
  withoutCancel,
  withSignal,
  withTimeout,
  withValue,
} from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, failureOf, outputOf, range, sharedWords } from "../support/helpers.mjs";
import { holdUntil, parked, raise } from "../support/threads.mjs";

const DAYS_40 = 40 * 24 * 3600 * 1000;

const warnings = [];
process.on("warning", ({ code }) => warnings.push(code));

describe("context", () => {
  test("a cancel reaches a tree that spans threads before it returns", async () => {
    const [top, cancel] = withCancel(background());
    const [middle] = await go(() => withCancel(withValue(top, "user", { id: 7 })));
    const leaves = await Promise.all(
      range(20).map(() => go(() => withTimeout(middle, DAYS_40)[0])),
    );
    const waiters = leaves.map((leaf) => go(() => leaf.done.recvOk()));
    await parked("context", 20);
    const { signal } = leaves[0];
    cancel(new RangeError("why"));
    expect(signal.aborted).toBe(true);
    for (const leaf of [...leaves, withCancel(middle)[0]]) {
      expect(leaf.err()).toMatchObject({ code: "ERR_CANCELED", cause: new RangeError("why") });
    }
    expect((await Promise.all(waiters)).every(({ ok }) => !ok)).toBe(true);
    expect([leaves[0].value("user"), leaves[0].value("other"), top.value("user")]).toEqual([
      { id: 7 },
      undefined,
      undefined,
    ]);
  });

  test("a child's cancel leaves its parent, and the first cause stays", async () => {
    const [parent] = withCancel(background());
    const [child, cancel] = withCancel(parent);
    await go(cancel, "first");
    cancel("second");
    expect([child.err().cause, parent.err(), background().err()]).toEqual([
      "first",
      undefined,
      undefined,
    ]);
    await expectCode(() => child.done.close(), "ERR_CHANNEL_DIRECTION");
  });

  test("the earlier deadline wins", async () => {
    const soon = Date.now() + 30;
    const [parent] = withDeadline(background(), new Date(soon));
    const [child, cancel] = withTimeout(parent, DAYS_40);
    const [earlier] = withDeadline(parent, soon - 1000);
    expect([child.deadline, earlier.deadline, background().deadline]).toEqual([
      soon,
      soon - 1000,
      undefined,
    ]);
    expect(earlier.err().code).toBe("ERR_DEADLINE_EXCEEDED");
    await go(() => child.done.recv());
    cancel();
    expect([child.err().code, Date.now() >= soon - 1]).toEqual(["ERR_DEADLINE_EXCEEDED", true]);
  });

  test("a loop that never awaits sees a deadline and a cancel", async () => {
    const spin = (ctx) => {
      while (ctx.err() === undefined);
      return ctx.err().code;
    };
    expect(await go(spin, withTimeout(background(), 10)[0])).toBe("ERR_DEADLINE_EXCEEDED");
    const [ctx, cancel] = withCancel(background());
    const spinning = go(spin, ctx);
    cancel();
    expect(await spinning).toBe("ERR_CANCELED");
  });

  test("AbortSignals work in both directions", async () => {
    const controller = new AbortController();
    const [ctx] = withSignal(background(), controller.signal);
    const sleeper = failureOf(go(() => sleep(DAYS_40, { signal: ctx.signal })));
    await parked("context", 2);
    controller.abort("outside");
    expect(await sleeper).toMatchObject({ code: "ERR_CANCELED", cause: "outside" });
    const [timed] = withTimeout(background(), 20);
    await go(({ signal }) => signal.aborted || once(signal, "abort").then(() => {}), timed);
    expect(timed.signal.reason.code).toBe("ERR_DEADLINE_EXCEEDED");

    const lasting = new AbortController().signal;
    for (const _ of range(50)) withSignal(background(), lasting)[1]();
    expect(getEventListeners(lasting, "abort")).toEqual([]);
  });

  test("withoutCancel keeps the values and never ends, and a key may be a registered symbol", async () => {
    const [timed, cancel] = withTimeout(withValue(background(), Symbol.for("user"), "ann"), 1e6);
    const detached = withoutCancel(timed);
    const [child, cancelChild] = withCancel(detached);
    cancel();
    const read = (ctx) => [
      ctx.value(Symbol.for("user")),
      ctx.value("user"),
      ctx.err(),
      ctx.deadline,
    ];
    expect(await go(read, child)).toEqual(["ann", undefined, undefined, undefined]);
    cancelChild();
    expect([child.signal.aborted, detached.signal.aborted]).toEqual([true, false]);
    await expectCode(
      () => withValue(timed, Symbol("own"), 1),
      "ERR_INVALID_ARGUMENT",
      "Symbol.for",
    );
  });

  test("a chain deeper than the stack is cancelled", () => {
    const [top, cancel] = withCancel(background());
    const leaf = range(50_000).reduce((parent) => withCancel(parent)[0], top);
    cancel();
    expect(leaf.err().code).toBe("ERR_CANCELED");
  });

  test("refuses bad arguments", async () => {
    await expectCode(
      () => withCancel(withCancel(background())),
      "ERR_INVALID_ARGUMENT",
      "[ctx, cancel]",
    );
    await expectCode(() => withTimeout(background(), "1s"), "ERR_INVALID_ARGUMENT");
    await expectCode(
      () => withDeadline(background(), new Date(Number.NaN)),
      "ERR_INVALID_ARGUMENT",
    );
    await expectCode(() => notifyContext(background(), "SIGKILL"), "ERR_INVALID_ARGUMENT");
    await expectCode(
      go(() => notifyContext(background())),
      "ERR_INVALID_ARGUMENT",
      "main thread",
    );
  });
});

describe("time", () => {
  test("sleep and after never end early", async () => {
    const took = await go(async () => {
      const began = performance.now();
      await sleep(5.5);
      const when = await after(5.5).recv();
      return [performance.now() - began, Date.now() - when];
    });
    expect(took[0]).toBeGreaterThanOrEqual(11);
    expect(took[1]).toBeGreaterThanOrEqual(0);
    await expectCode(sleep(Number.NaN), "ERR_INVALID_ARGUMENT");
    await expectCode(() => new Ticker(0), "ERR_INVALID_ARGUMENT");
  });

  test("afterFunc starts a goroutine, unless it is stopped, and again after a reset", async () => {
    const rang = chan(2);
    const timer = afterFunc(DAYS_40, () => rang.send(threadId));
    expect([timer.stop(), timer.stop(), timer.reset(DAYS_40), timer.reset(1)]).toEqual([
      true,
      false,
      false,
      true,
    ]);
    expect(await rang.recv()).not.toBe(threadId);
    expect(timer.reset(0)).toBe(false);
    await rang.recv();
    expect([timer.stop(), rang.len]).toEqual([false, 0]);
  });

  test("afterFunc holds the process open until it has run, or is stopped", async () => {
    const source = `afterFunc(1e9, () => console.log("stopped")).stop();
      await go(() => { afterFunc(30, () => console.log("ran")); });`;
    expect(await outputOf(source)).toBe("ran");
  });

  test("durations past setTimeout's limit do not fire at once", async () => {
    const [ctx] = withTimeout(background(), DAYS_40);
    const got = await select({
      far: after(DAYS_40),
      tick: new Ticker(DAYS_40).c,
      done: ctx.done,
      near: after(20),
    });
    expect(got.case).toBe("near");
    expect((await failureOf(sleep(DAYS_40, { signal: AbortSignal.timeout(20) }))).name).toBe(
      "TimeoutError",
    );
  });

  test("a timer fires while the thread that made it is busy", async () => {
    const [flags, timers] = [sharedWords(), chan(1)];
    const maker = go(() => {
      timers.trySend([new Timer(5), new Ticker(2)]);
      holdUntil(flags);
    });
    const [timer, ticker] = await timers.recv();
    const times = [await timer.c.recv(), await ticker.c.recv(), await ticker.c.recv()];
    times.push((await go.with({ dedicated: true })(() => after(5).recvSync())).value);
    raise(flags);
    await maker;
    expect(times.map(Number.isInteger)).toEqual([true, true, true, true]);
  });

  test("no stale value follows stop or reset", async () => {
    const timer = new Timer(0);
    await sleep(2);
    expect([timer.reset(DAYS_40), timer.c.tryRecv(), timer.stop(), timer.stop()]).toEqual([
      true,
      undefined,
      true,
      false,
    ]);
    const waiter = go(() => timer.c.recv());
    await parked("timer");
    expect(timer.reset(1)).toBe(false);
    await waiter;
    expect([timer.stop(), timer.c.tryRecv()]).toEqual([false, undefined]);
  });

  test("a ticker drops ticks for a slow reader, and gives each to one of many", async () => {
    const ticker = new Ticker(1);
    const ticks = await Promise.all(range(4).map(() => go(() => ticker.c.recv())));
    expect(ticks).toHaveLength(4);
    await sleep(20);
    expect(ticker.c.len).toBe(1);
    ticker.reset(DAYS_40);
    expect(ticker.c.tryRecv()).toBeUndefined();
  });
});

test("the writes by Atomics in this file are not taken for set-up", () => {
  expect(warnings).not.toContain("GORT_SET_UP_NOT_SEEN");
});
