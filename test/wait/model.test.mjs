// Random programs over real threads, checked against a sequential channel. Each operation takes a
// ticket from a shared counter before and after, so the check knows what really came first.

import fc from "fast-check";
import { AtomicInt, chan, go, gosched, select, trySelect } from "gort";
import { expect, test } from "vitest";

const CHANNELS = 3;

const arm = fc.record({ sends: fc.boolean(), channel: fc.nat(CHANNELS - 1) });
const operation = fc.oneof(
  {
    weight: 60,
    arbitrary: fc.record({
      arms: fc.array(arm, { minLength: 1, maxLength: 3 }),
      style: fc.constantFrom("try", "wait", "wait", "wait"),
      /** Turns of the event loop before the wait is aborted. */
      patience: fc.constantFrom(0, 1, 5, 60),
    }),
  },
  { weight: 1, arbitrary: fc.record({ closes: fc.nat(CHANNELS - 1) }) },
);
const programs = fc.record({
  capacities: fc.array(fc.constantFrom(0, 0, 1, 2, 20), {
    minLength: CHANNELS,
    maxLength: CHANNELS,
  }),
  actors: fc.array(fc.array(operation, { minLength: 20, maxLength: 60 }), {
    minLength: 2,
    maxLength: 5,
  }),
});

/** Gives the outcome as a select would. */
async function perform({ arms, style, patience }, channels, value) {
  const cases = arms.map(({ sends, channel }) =>
    sends ? channels[channel].sending(value) : channels[channel],
  );
  const [only, sends] = [arms.length === 1 && channels[arms[0].channel], arms[0].sends];
  const received = (got) => got && { case: 0, ...got };
  if (style === "try") {
    if (!only) return trySelect(cases);
    return sends ? (only.trySend(value) ? { case: 0 } : undefined) : received(only.tryRecv());
  }
  const controller = new AbortController();
  let waiting;
  if (!only) waiting = select(cases, controller);
  else if (sends) waiting = only.send(value, controller).then(() => ({ case: 0 }));
  else waiting = only.recvOk(controller).then(received);
  let isOver = false;
  const end = () => (isOver = true);
  waiting.then(end, end);
  for (let turn = 0; turn < patience && !isOver; turn++) await gosched();
  controller.abort("aborted");
  return waiting.catch((error) => (error === "aborted" ? undefined : Promise.reject(error)));
}

async function act(name, operations, channels, clock, arrived, count) {
  for (arrived.add(1); arrived.load() < count; ) await gosched();
  const log = [];
  for (const [index, step] of operations.entries()) {
    const value = `${name}:${index}`;
    const began = clock.add(1);
    const note = (kind, channel, what) =>
      log.push({ kind, channel, value: what, began, ended: clock.add(1) });
    try {
      if (step.arms === undefined) {
        channels[step.closes].close();
        note("close", step.closes);
        continue;
      }
      const outcome = await perform(step, channels, value);
      const { sends, channel } = step.arms[outcome?.case] ?? {};
      if (outcome !== undefined)
        note(sends ? "send" : outcome.ok ? "receive" : "end", channel, outcome.value ?? value);
    } catch (error) {
      if (error.code !== "ERR_CLOSED_CHANNEL") throw error;
      note(
        "refused",
        step.closes ?? step.arms.filter((each) => each.sends).map((each) => each.channel),
      );
    }
  }
  return log;
}

function checkChannel(events, capacity, left) {
  const all = (kind) => events.filter((event) => event.kind === kind);
  const [sends, closes] = [all("send"), all("close")];
  const receives = [
    ...all("receive"),
    ...left.map((value, index) => ({ value, began: 1e9 + index, ended: 1e9 + index })),
  ];
  const values = (list) => list.map((event) => event.value).sort();
  expect(values(receives), "each value exactly once").toEqual(values(sends));
  expect(closes.length).toBeLessThanOrEqual(1);
  const receiveOf = (send) => receives.find((receive) => receive.value === send.value);
  for (const send of sends) {
    expect(receiveOf(send).ended, "received after it was sent").toBeGreaterThan(send.began);
    expect(send.began, "sent before the close").toBeLessThan(
      closes[0]?.ended ?? Number.POSITIVE_INFINITY,
    );
    const passed = sends.find(
      (later) => later.began > send.ended && receiveOf(later).ended < receiveOf(send).began,
    );
    expect(passed, "first in, first out").toBeUndefined();
    const held = sends.filter(
      (each) => each.ended <= send.ended && receiveOf(each).began > send.ended,
    );
    expect(held.length, "within the capacity").toBeLessThanOrEqual(capacity);
  }
  for (const end of all("end")) {
    expect(closes[0]?.began, "closed before that is seen").toBeLessThan(end.ended);
    expect(
      receives.filter((receive) => receive.began > end.ended),
      "drained first",
    ).toEqual([]);
  }
}

test("random programs behave as a sequential channel would", async () => {
  let delivered = 0;
  const holds = async ({ capacities, actors }) => {
    const channels = capacities.map((capacity) => chan(capacity));
    const shared = [channels, new AtomicInt(), new AtomicInt(), actors.length];
    const logs = actors.map((steps, name) =>
      name === 0 ? act(name, steps, ...shared) : go(act, name, steps, ...shared),
    );
    const events = (await Promise.all(logs)).flat();
    for (const [index, channel] of channels.entries()) {
      const left = channel.len > 0 ? await channel.recvMany(100) : [];
      checkChannel(
        events.filter((event) => event.channel === index),
        capacities[index],
        left,
      );
    }
    for (const { channel, ended } of events.filter((event) => event.kind === "refused")) {
      const isCause = (event) =>
        event.kind === "close" && event.began < ended && [channel].flat().includes(event.channel);
      expect(events.some(isCause), "refused only when closed").toBe(true);
    }
    delivered += events.filter((event) => event.kind === "receive").length;
  };
  await fc.assert(fc.asyncProperty(programs, holds), {
    seed: 1226,
    numRuns: 120,
    endOnFailure: true,
  });
  expect(delivered).toBeGreaterThan(1000);
});
