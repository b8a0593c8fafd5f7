import { afterAll, expect, onTestFinished, test } from "vitest";
import { createChecker } from "./explore.mjs";

const checker = await createChecker();
afterAll(checker.close);

test.each(checker.names)("%s, with a forced switch at every step", async (name) => {
  const { executions, failure } = await checker.explore(name, 1);
  expect(failure).toBeUndefined();
  expect(executions).toBeGreaterThan(20);
});

async function failureWith(fault, name, switches) {
  const faulty = await createChecker(fault);
  onTestFinished(faulty.close);
  return (await faulty.explore(name, switches)).failure;
}

test.each([
  [
    "a thread that sleeps without checking its doorbell",
    [
      "inbox",
      /compareExchange\(self \+ [^)]*from, to\) !== from/,
      "load(bellAt(self)) !== from || exchange(bellAt(self), to) > 1e9",
    ],
    "values, then the close, capacity 0",
  ],
  [
    "an M that does not look again after marking itself idle",
    ["idle", /export function hasStealableWork\(\) \{/, "$& return false;"],
    "new work against Ms that go idle",
  ],
])("catches a planted lost wake-up: %s", async (_, fault, name) => {
  expect(await failureWith(fault, name, 1)).toBe("every thread is asleep");
});

test("catches a planted double delivery: receivers that take no lock", async () => {
  const fault = [
    "channel-record",
    /(export function takeQuickly.*?)lock\([^;]*;(.*?)unlock\([^;]*;/s,
    "$1$2",
  ];
  expect(await failureWith(fault, "two quick receivers", 2)).toMatch(/^wrong result/);
});

test("catches a planted early exit: a main thread that takes a waking M for a quiescent one", async () => {
  const fault = ["quiescence", /bellOf\(thread\) === [^;]*;/, "true;"];
  const name = "the exit waits for goroutines that nobody awaits";
  expect(await failureWith(fault, name, 1)).toMatch(/^wrong result/);
});

test("catches a planted hang: Ms that do not watch a placed goroutine", async () => {
  const fault = ["machine", /function watchForOverdue\(\) \{/, "$& return;"];
  const name = "a goroutine on a held M starts, though the M that placed it is held too";
  expect(await failureWith(fault, name, 1)).toBe("every thread is asleep");
});
