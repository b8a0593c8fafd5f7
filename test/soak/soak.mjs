// npm run soak [millions]: numbered messages over mixed capacities, with resizes, preemptions, forced collections
// and killed threads. Each number has a byte in shared memory that its receiver counts up. Each round runs parallel jobs
// too, and each setting begins with the clock just short of a point at which a 32-bit time wraps round.

import assert from "node:assert/strict";
import { getHeapStatistics } from "node:v8";
import { threadId } from "node:worker_threads";
import { chan, dump, go, gomaxprocs, numGoroutine, select, sleep, stats } from "gort";
import { holdUntil, raise } from "../support/threads.mjs";
import { openDescriptors, runJobs } from "./jobs.mjs";
import { liveDataBytes } from "./live-data.mjs";

const TOTAL = Number(process.argv[2] ?? 100) * 1e6;
const SETTINGS = [1, 2, 4, 8];
const ROUND = 500_000;
const ROUNDS = Math.ceil(TOTAL / ROUND / SETTINGS.length);
/** With the share of a round that each carries: the small ones are far slower. */
const LANES = [
  [0, 0.03],
  [1, 0.03],
  [7, 0.08],
  [64, 0.26],
  [1024, 0.6],
];
const VICTIM_ROOM = 200_000;
/**
 * What malloc keeps for each thread is at its most when all are busy. Each M ends up with about 4.5 MiB of compiled code
 * and data for it, and the Ms that only the largest setting keeps busy take two turns at that to come near it.
 */
const WARM_UP = [4, 8, 8];
/** V8 needs as long to do that in a short soak as in a long one. */
const WARM_UP_ROUNDS = 50;
/** Each thread has a few, and there may be a few dozen threads. */
const MOST_DESCRIPTORS = 160;
const SILENCE_MS = 60_000;

const seen = new Uint8Array(new SharedArrayBuffer(ROUND + VICTIM_ROOM));
const victimSent = new Int32Array(new SharedArrayBuffer(4));

async function sender(out, from, to, style) {
  if (style === "many") return out.sendMany(Array.from({ length: to - from }, (_, n) => from + n));
  for (let n = from; n < to; n++) {
    if (n % 1000 === 0) {
      const boxed = chan(1);
      boxed.trySend(n);
      await out.send(boxed);
    } else if (n % 16 === 0) await select([out.sending({ n }), null]);
    else await out.send(n);
  }
}

function tally(value, marks) {
  Atomics.add(marks, typeof value === "number" ? value : (value.n ?? value.tryRecv().value), 1);
}

async function receiver(input, style, marks) {
  if (style === "iterate") for await (const value of input) tally(value, marks);
  else if (style === "many") {
    for (let got = await input.recvMany(99); got.length > 0; got = await input.recvMany(99)) {
      for (const value of got) tally(value, marks);
    }
  } else {
    for (const never = chan(); ; ) {
      const got = await select([input, never]);
      if (!got.ok) return;
      tally(got.value, marks);
    }
  }
}

function victim(out, marks) {
  for (let n = 0; n < VICTIM_ROOM; Atomics.store(marks, 0, ++n)) out.sendSync({ n: ROUND + n });
  chan().recvSync();
}

/** Kills a dedicated sender at a random moment after its first value. */
async function kill(out) {
  const controller = new AbortController();
  const running = go.with({ dedicated: true, signal: controller.signal })(victim, out, victimSent);
  while (Atomics.load(victimSent, 0) === 0) await sleep(1);
  await sleep(Math.random() * 10);
  controller.abort("killed");
  assert.equal(await running.catch((reason) => reason), "killed");
}

/** Holds every P until a goroutine that can only run by preemption says to stop. */
async function preempt() {
  const [words, count] = [new Int32Array(new SharedArrayBuffer(8)), gomaxprocs()];
  const hog = () => {
    for (Atomics.add(words, 1, 1); Atomics.load(words, 0) === 0; );
  };
  const hogs = Array.from({ length: count }, () => go(hog));
  while (Atomics.load(words, 1) < count) await sleep(1);
  await Promise.all([go(raise, words), ...hogs]);
}

async function round(number, procs) {
  seen.fill(0);
  victimSent[0] = 0;
  const channels = LANES.map(([capacity]) => chan(capacity));
  const receivers = channels.flatMap((input) =>
    ["iterate", "many", "select"].map((style) => go(receiver, input, style, seen)),
  );
  let next = 0;
  const senders = LANES.flatMap(([, share], lane) =>
    ["one", "one", "one", "many"].map((style) => {
      const from = next;
      next += Math.round((ROUND * share) / 4);
      return go(sender, channels[lane], from, next, style);
    }),
  );
  gomaxprocs(SETTINGS[number % SETTINGS.length]);
  await Promise.all([sleep(20), go(() => gc())]);
  gomaxprocs(procs);
  await Promise.all([...senders, kill(channels[number % channels.length]), preempt()]);
  for (const channel of channels) channel.close();
  await Promise.all([...receivers, runJobs()]);
  // The workers of a job that was cut short end by themselves.
  while (numGoroutine() > 1) await sleep(1);

  // The send that the kill cut short may have arrived or not.
  const completed = ROUND + victimSent[0];
  const wrong = seen.findIndex((count, n) =>
    n === completed ? count > 1 : count !== (n < completed ? 1 : 0),
  );
  assert.equal(wrong, -1, `message ${wrong} arrived ${seen[wrong]} times`);
  return completed;
}

const watchdog = setTimeout(async () => {
  console.error(`A round has not ended in ${SILENCE_MS} ms.\n${await dump()}`);
  process.exit(1);
}, SILENCE_MS);

/** What `read` gives on each M, and then on this thread. */
async function onEveryThread(read) {
  const count = Math.max(...SETTINGS);
  const [before, arrived] = [gomaxprocs(count), new Int32Array(new SharedArrayBuffer(4))];
  const meetAndRead = () => {
    raise(arrived);
    holdUntil(arrived, 0, count);
    return read();
  };
  // A spare M has a heap that would not be read, and retires within seconds.
  while (stats().spareThreads > 0) await sleep(10);
  const all = await Promise.all(Array.from({ length: count }, () => go(meetAndRead)));
  gomaxprocs(before);
  return [...all, await read()];
}

/** In KiB, by thread, once the handles that it has dropped are swept. */
async function liveData() {
  const read = async () => {
    gc();
    await sleep(100);
    // V8 keeps the last text that a regular expression matched, which may be a part of a file.
    /./.exec(".");
    return [threadId, (await liveDataBytes()) / 1024];
  };
  // Each M keeps its clone of a shared buffer until the main thread has collected the original.
  gc();
  await sleep(100);
  return new Map(await onEveryThread(read));
}

function collect() {
  gc({ type: "major", execution: "sync", flavor: "last-resort" });
  return getHeapStatistics();
}

/** After collections on every thread. */
async function measure() {
  // V8 keeps the pages that it has freed, and does not count them as its own. Each collection gives only some back.
  await onEveryThread(collect);
  let [all, before] = [];
  do {
    before = process.memoryUsage.rss();
    all = await onEveryThread(collect);
  } while (process.memoryUsage.rss() < before - 2 ** 20);
  const total = (key) => all.reduce((sum, usage) => sum + usage[key], 0);
  const resident = process.memoryUsage.rss();
  // A heap's total size would count pages that are not resident, and swings by megabytes.
  const outside = resident - total("total_physical_size");
  assert.ok(openDescriptors() < MOST_DESCRIPTORS, "files are being left open");
  return [stats().heap.usedBytes, total("used_heap_size"), outside, resident];
}

/**
 * In the order of `measure`, with the MiB by which each may grow after the warm-up. The last has no bound
 * of its own, as V8 widens each thread's young generation in steps.
 */
const MEASURES = [
  ["Shared heap", 4],
  ["Live JavaScript", 4],
  ["Resident, less V8's heaps", 24],
  ["Resident", Number.POSITIVE_INFINITY],
];
/** Live JavaScript grows as V8 compiles code that turns hot late. The rest may grow by this much. */
const MOST_DATA_KIB = 64;
const printRow = (cells) => console.log(`| ${cells.join(" | ")} |`);
const titles = ["GOMAXPROCS", "Messages", "Killed threads", "Seconds"];
titles.push(...MEASURES.map(([title]) => title));
printRow(titles);
printRow(titles.map(() => "---"));

/** A signed time wraps at the odd multiples of this, and an unsigned one at the even ones. */
const WRAP_SECONDS = 2 ** 31 / 1000;

let start;
for (const [phase, procs] of [...WARM_UP, ...SETTINGS].entries()) {
  skipSeconds(WRAP_SECONDS - (process.hrtime()[0] % WRAP_SECONDS) - 3);
  const [began, readings] = [performance.now(), []];
  const rounds = phase < WARM_UP.length ? WARM_UP_ROUNDS : ROUNDS;
  // Memory is read as the median of the first and of the last fifth of the rounds.
  const fifth = Math.ceil(rounds / 5);
  let messages = 0;
  for (let number = 0; number < rounds; number++) {
    messages += await round(number, procs);
    if (number < fifth || number >= rounds - fifth) readings.push(await measure());
    watchdog.refresh();
  }
  const [first, last] = [readings.slice(0, fifth), readings.slice(-fifth)].map((part) =>
    MEASURES.map(
      (_, at) => part.map((each) => each[at] / 2 ** 20).sort((a, b) => a - b)[fifth >> 1],
    ),
  );
  const seconds = Math.round((performance.now() - began) / 1000);
  const memory = MEASURES.map((_, at) => `${first[at].toFixed(1)}, ${last[at].toFixed(1)}`);
  printRow([procs, messages.toLocaleString("en"), rounds, seconds, ...memory]);
  if (phase < WARM_UP.length) start = last;
  MEASURES.forEach(([title, most], at) => {
    assert.ok(last[at] < start[at] + most, `${title}: it is growing`);
  });
}

assert.ok(stats().preemptions > 0, "nothing was preempted");

// This comes last, as a snapshot leaves resident memory behind. The first also loads what it needs.
// Each that counts follows a round, as V8 drops what it knows of functions that have not run lately.
// A thread makes two V8 contexts, of 250 KiB together, for the first collection that gort forces. This brings one on.
await onEveryThread(() => {
  for (let count = 0; count < 300_000; count++) chan();
});
watchdog.refresh();
await liveData();
watchdog.refresh();
await round(0, SETTINGS.at(-1));
const before = await liveData();
for (let number = 0; number < Math.ceil(ROUNDS / 5); number++) {
  watchdog.refresh();
  await round(number, SETTINGS.at(-1));
}
watchdog.refresh();
const growths = [...(await liveData())].map(([thread, size]) => size - before.get(thread));
const [onMain, onMs] = [growths.pop(), growths.sort((a, b) => a - b)];
const growth = onMs.reduce((sum, each) => sum + each, onMain);
console.log(
  `\nLive JavaScript, less compiled code, grew by ${Math.round(onMain)} KiB on the main thread in the last rounds, ` +
    `and on the Ms by ${onMs.map(Math.round).join(", ")}.`,
);
assert.ok(growth < MOST_DATA_KIB, "Live JavaScript, less compiled code: it is growing");
clearTimeout(watchdog);
