import { expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const env = { GORT_RACE: "1" };

/** Each is [what they share, what one goroutine does, what another does next]. The detector does not see that order. */
function inTurn(cases) {
  return cases
    .map(
      ([make, first, second]) => `{
      const x = ${make}, turn = new Int32Array(new SharedArrayBuffer(4));
      await Promise.all([
        go(async () => { ${first}; Atomics.store(turn, 0, 1); }),
        go(async () => { while (Atomics.load(turn, 0) === 0) await sleep(1); ${second}; }),
      ]);
    }`,
    )
    .join("\n");
}

const WAIT = "const waiting = x.wait(); x.done(); await waiting";
const RACES = [
  ["chan(1)", "await x.send(1)", "x.close()", "Close, send"],
  ["chan(2)", "await x.sendOnly.sendMany([1, 2])", "x.sendOnly.close()", "Close, send"],
  ["chan()", "x.trySend(1)", "x.close()", "Close, send"],
  ["chan(1)", "await select([x.sending(1)])", "x.close()", "Close, send"],
  ["chan(1)", "trySelect([x.sending(1)])", "x.close()", "Close, send"],
  ["chan(1)", "x.close()", "await x.send(1).catch(() => {})", "Send, close"],
  ["new WaitGroup()", "x.add(1)", WAIT, "Wait, add"],
  ["new WaitGroup()", "x.add()", WAIT, "Wait, add"],
  ["new WaitGroup()", `x.add(1); ${WAIT}`, "x.add(1)", "Add, wait"],
  [
    "[new ErrGroup(), chan()]",
    "x[0].go((c) => c.recv(), x[1])",
    "const waiting = x[0].wait(); x[1].close(); await waiting",
    "Wait, add",
  ],
];

test("a close races with a send, and a wait with the first add", async () => {
  const { code, stderr } = await program(inTurn(RACES), { env });
  const reports = stderr.matchAll(
    /DATA RACE on a (?:channel|group)\n(\w+) by .*\n.*main\.mjs[^=]*Previous (\w+) by/g,
  );
  expect(
    [...reports].map(([, own, other]) => `${own}, ${other}`),
    stderr,
  ).toEqual(RACES.map((each) => each[3]));
  expect(code).toBe(66);
});

test("what Go's detector allows is not reported", async () => {
  const source = `const counted = (group) => (group.add(1), group);
    ${inTurn([
      ["chan(1)", "await x.send(1)", "await x.recv(); x.close()"],
      ["chan(2)", "await x.send(1)", "await x.send(2)"],
      ["chan(1)", "x.tryRecv(); x.len", "x.close()"],
      ["chan(1)", "x.close()", "assert.throws(() => x.close())"],
      ["counted(new WaitGroup())", "x.add(1); x.done()", WAIT],
      ["counted(new WaitGroup())", "x.wait()", WAIT],
      ["new WaitGroup()", "await x.wait()", "x.add(1)"],
    ])}
    const group = new WaitGroup();
    for (let round = 0; round < 2; round++) {
      const out = chan();
      for (const n of [1, 2, 3]) group.go(async () => { group.go(() => out.send(n)); await out.send(n); });
      const closer = go(async () => { await group.wait(); out.close(); });
      for await (const _ of out);
      await closer;
    }
    const [told, release] = [chan(), chan()];
    const waiter = go(async () => { await told.recv(); const waiting = group.wait(); release.close(); await waiting; });
    group.go(async () => { await told.send(); await release.recv(); });
    await waiter;`;
  expect(await outputOf(source, { env })).toBe("");
});

test("a channel may be closed once its sender has been killed", async () => {
  const source = `const [out, control, sent] = [chan(1), new AbortController(), new Int32Array(new SharedArrayBuffer(4))];
    const sender = go.with({ dedicated: true, signal: control.signal })(() => { out.sendSync(1); Atomics.store(sent, 0, 1); for (;;); });
    while (Atomics.load(sent, 0) === 0) await sleep(1);
    control.abort();
    await sender.catch(() => out.close());`;
  expect(await outputOf(source, { env })).toBe("");
});

test("gort's own pipelines have no such race, however they end", async () => {
  const source = `const items = Array.from({ length: 30 }, (_, n) => n);
    async function* slowly() { yield* items; }
    const same = (n) => n, failing = (n) => { if (n === 9) throw new Error(); };
    async function read(out, most) { for await (const _ of out) if (--most === 0) break; }
    async function all() {
      for (const source of [() => items, slowly, () => fanOut(items, same)]) {
        for (const [fn, most] of [[same, 99], [same, 3], [failing, 99]]) {
          await parallelMap(source(), fn).catch(() => {});
          for (const ordered of [false, true])
            await read(fanIn(fanOut(source(), fn, { ordered }), fanOut(items, same)), most).catch(() => {});
        }
      }
    }
    await Promise.all([all(), go(all)]);`;
  expect(await outputOf(source, { env })).toBe("");
});
