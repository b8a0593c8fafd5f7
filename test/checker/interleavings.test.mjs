import { afterAll, expect, onTestFinished, test } from "vitest";
import { createChecker } from "./explore.mjs";

const checker = await createChecker();
afterAll(checker.close);

test.each(checker.names)("%s, with a forced switch at every step", async (name) => {
  const { executions, failure } = await checker.explore(name, 1);
  expect(failure).toBeUndefined();
  expect(executions).toBeGreaterThan(20);
});

async function failureWith(fault, name, switches, atPlainAccesses) {
  const faulty = await createChecker(fault);
  onTestFinished(faulty.close);
  return (await faulty.explore(name, switches, atPlainAccesses)).failure;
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

test("catches a planted race: receivers that take no lock", async () => {
  const fault = [
    "channel-record",
    /(export function takeQuickly.*?)lock\([^;]*;(.*?)unlock\([^;]*;/s,
    "$1$2",
  ];
  expect(await failureWith(fault, "two quick receivers", 2)).toMatch(/^a data race/);
});

test("catches a planted race: a thief that does not check for the owner's progress", async () => {
  const swap = /compareExchange\((victim [^,]*), strides, ([^;]*?)\) !== strides/;
  const fault = ["parts", swap, "store($1, $2) && false"];
  const name = "a worker takes half of a part from its owner";
  expect((await checker.explore(name, 2)).failure).toBeUndefined();
  expect(await failureWith(fault, name, 2)).toMatch(/^wrong result/);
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

test("catches a planted hand-off that ends a turn twice", async () => {
  const fault = ["turns", /const hadTurn = [^;]*;/, "const hadTurn = turnOf(thread) === 3;"];
  expect(await failureWith(fault, "a hand-off against the end of the turn", 1)).toMatch(
    /^wrong result|invariant that each ticket ends once/,
  );
});

test("checks the invariants: a goroutine that is given two outcomes", async () => {
  const fault = [
    "finish",
    /setPhase\(g, outcome\);/,
    "$& if (hasTurn) deliverOne(g, outcome, false);",
  ];
  expect(await failureWith(fault, "tasks against Ms that block", 0)).toMatch(
    "invariant that a goroutine has one outcome",
  );
});

test("catches a planted gap, in which an interrupt takes a ticket that nobody ends", async () => {
  const fault = ["turns", /enter\(\);\s*endTurn\(self\);/, "endTurn(self); load(self); enter();"];
  expect(await failureWith(fault, "an interrupt at any point of taking a turn", 1)).toBe(
    "it does not end",
  );
});

test("catches a steal into a ring that a thief has freed, with both stacks", async () => {
  const fault = ["queues", /capacity === 0 \|\| capacity > [^)]*/, "capacity === 0"];
  expect(await failureWith(fault, "an owner steals while a thief frees its ring", 1)).toMatch(
    /^(freed memory|a data race).*stealInto.*earlier.*shorten/s,
  );
});

test("catches a planted use of freed memory, though no other thread is involved", async () => {
  const fault = ["waits", /(export function freeWait.*?free\(wait\);)/s, "$1 winnerOf(wait);"];
  expect(await failureWith(fault, "values, then the close, capacity 0", 0)).toMatch(
    /^freed memory: a plain read.*winnerOf.*earlier.*at free /s,
  );
});

test("catches a plain store in place of a release, with both stacks", async () => {
  const fault = [
    "channel-record",
    /store\((channel [^,]*Tail[^,]*), ([^;]*)\);/,
    "words[$1] = $2;",
  ];
  expect(await failureWith(fault, "two quick receivers", 1)).toMatch(
    /^a data race: an atomic read .* after a plain write.*arrivals.*earlier.*putQuickly/s,
  );
});

test.each([
  [
    "a signal that is not published through the bell",
    ["inbox", /or\([^;]*Inbox.Bell[^;]*;/, ""],
    "a signal to a bell that has been rung",
    /^every thread is asleep/,
  ],
  [
    "a queue's length that is read without its lock's word",
    ["queues", /load\([^;]*Queue.Lock[^;]*;/, ""],
    "a push against an M's last look",
    /^wrong result/,
  ],
  [
    "a finish that is counted with no edge",
    ["counters", /load\(thread \+ PUBLISHED_FINISHED\)/, "readCounter(thread, 1)"],
    "the live count, as a parent spawns and ends",
    /^wrong result/,
  ],
])("catches what only a stale read shows: %s", async (_, fault, name, expected) => {
  expect(await failureWith(fault, name, 1)).toMatch(expected);
});

test("switches threads at plain accesses too, if asked", async () => {
  const name = "an owner steals while a thief frees its ring";
  const [usual, everywhere] = [
    await checker.explore(name, 1),
    await checker.explore(name, 1, true),
  ];
  expect(everywhere.failure).toBeUndefined();
  expect(everywhere.executions).toBeGreaterThan(usual.executions * 2);
});

test.each([
  [["ledger", /Capacity.KeptLedger/, "Capacity.Novel"], /does not shrink Capacity.Novel/],
  [["ledger", /\/\* Capacity.KeptLedger \*\//, ""], /does not use Capacity.KeptLedger/],
  [["heap", /function free\(at\)/, "function free(at, _)"], /there is no .*free/],
])("refuses to run if a capacity or the allocator would go unseen: %#", async (fault, expected) => {
  await expect(createChecker(fault)).rejects.toThrow(expected);
});

test.each([
  ["a queue grows", "queues", /(?<=if \(old !== 0\)\s*)free\(/],
  ["an owner steals", "queues", /(?<=return;\s*)free\(/],
  ["a ledger that grows", "ledger", /(?<=if \(old !== 0\)\s*)free\(old\)/],
  ["a ledger that grows", "ledger", /closeLedger\(self/],
  ["a ring is given back", "channel-record", /(?<=return;\s*)freeRing\(/],
  ["a table grows", "table", /zero\(buckets/],
  ["blocks and pages", "heap", /count >>= 1/],
  ["blocks and pages", "blocks", /freePages\(entry\)/],
  ["given to an empty M", "machine", /(?<=return )\(\) => startHere\(g\)/],
  ["given to an M that has", "machine", /machine\.duty = [^;]*;\s*return undefined/],
  ["a group wakes", "critical", /(?<=pending.length\)\s*)notifyPending\(/],
])("the scenario with %j reaches its rare path in %s: %s", async (words, file, path) => {
  const name = checker.names.find((each) => each.includes(words));
  const fault = [file, path, '(() => { throw new Error("reached"); })(), $&'];
  expect(await failureWith(fault, name, 1)).toMatch(/^Error: reached/);
});
