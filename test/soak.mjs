// npm run soak [millions]: numbered messages over mixed capacities, with resizes, forced collections
// and killed threads. Each number has a byte in shared memory that its receiver counts up.

import assert from "node:assert/strict";
import { chan, dump, go, gomaxprocs, numGoroutine, select, sleep, stats } from "gort";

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
  await Promise.all([...senders, kill(channels[number % channels.length])]);
  for (const channel of channels) channel.close();
  await Promise.all(receivers);

  // The send that the kill cut short may have arrived or not.
  const completed = ROUND + victimSent[0];
  const wrong = seen.findIndex((count, n) =>
    n === completed ? count > 1 : count !== (n < completed ? 1 : 0),
  );
  assert.equal(wrong, -1, `message ${wrong} arrived ${seen[wrong]} times`);
  assert.equal(numGoroutine(), 1);
  return completed;
}

const watchdog = setTimeout(async () => {
  console.error(`A round has not ended in ${SILENCE_MS} ms.\n${await dump()}`);
  process.exit(1);
}, SILENCE_MS);

const megabytes = (bytes) => `${(bytes / 2 ** 20).toFixed(1)} MiB`;
console.log(
  "| GOMAXPROCS | Messages | Killed threads | Seconds | Shared heap, first and last | Resident, first and last |",
);
console.log("|---|---|---|---|---|---|");
for (const procs of SETTINGS) {
  const [began, heaps, residents] = [performance.now(), [], []];
  let messages = 0;
  for (let number = 0; number < ROUNDS; number++) {
    messages += await round(number, procs);
    watchdog.refresh();
    gc();
    heaps.push(stats().heap.usedBytes);
    residents.push(process.memoryUsage.rss());
  }
  // Memory is read as the median of the first and of the last fifth of the rounds.
  const fifth = Math.ceil(ROUNDS / 5);
  const ends = (all) =>
    [all.slice(0, fifth), all.slice(-fifth)].map((part) => part.sort((a, b) => a - b)[fifth >> 1]);
  const seconds = Math.round((performance.now() - began) / 1000);
  const memory = [heaps, residents].map((all) => ends(all).map(megabytes).join(", "));
  console.log(
    `| ${[procs, messages.toLocaleString("en"), ROUNDS, seconds, ...memory].join(" | ")} |`,
  );
  assert.ok(ends(heaps)[1] < ends(heaps)[0] + 2 ** 22, "the shared heap is growing");
}
clearTimeout(watchdog);
