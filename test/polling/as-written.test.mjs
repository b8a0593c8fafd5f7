// No other code runs on a thread in the middle of a synchronous function, whatever that checks on the way.

import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { outputOf, REGISTER } from "../support/helpers.mjs";

const limit = 60_000;

/** What a function may look at, none of which is ever true. */
const check = fc.constantFrom(
  "ctx.err()",
  "ctx.signal.aborted",
  "flag.load() !== 0",
  "state.stop",
  "state.flags[0] > 0",
  "quit.tryRecv()",
  "quit.len > 0",
  "isOver(ctx)",
);
const work = fc.constantFrom(
  "scratch[n % 8] += n;",
  "scratch[7] = (scratch[7] * 31 + n) % 1009;",
  "total += scratch[n % 8];",
  "scratch.reverse();",
  "total += walk(2);",
  "",
);
const loop = fc.tuple(fc.nat(7), check, work, work).map(([kind, stop, first, second]) => {
  const body = `${first} ${second} scratch[0]++;`;
  return [
    `for (let n = 0; n < size; n++) { if (${stop}) break; ${body} }`,
    `for (let n = 0; n < size && !(${stop}); n++) { ${body} }`,
    `{ let n = 0; while (!(${stop})) { ${body} if (++n === size) break; } }`,
    `{ let n = size; do { ${body} if (${stop}) return -1; } while (--n > 0); }`,
    `{ const at = { n: 0, more: true }; while (at.more && !(${stop})) { const n = at.n++; ${body} at.more = n < size; } }`,
    `for (const n of Array(size).keys()) { if (${stop}) throw new Error(); ${body} }`,
    `{ const left = [...Array(size).keys()]; for (;;) { if (${stop} || left.length === 0) break; const n = left.pop(); ${body} } }`,
    `out: for (let m = 0; m < 4; m++) for (let n = 0; n < size / 4; n++) { if (${stop}) break out; ${body} }`,
  ][kind];
});
const generated = fc.tuple(check, fc.array(loop, { minLength: 1, maxLength: 3 })).map(
  ([stop, loops]) => `(seed, size, { ctx, flag, state, quit }) => {
    const walk = (depth) => (${stop} || depth === 0 ? scratch[depth]++ % 3 : walk(depth - 1) + walk(depth - 1));
    let total = 0;
    scratch.fill(seed);
    ${loops.join("\n")}
    return total + ":" + scratch.join();
  }`,
);

/** A function that sets its thread's state, waits by polling, and gives that state and what its own callbacks did. */
const waiting = fc
  .tuple(
    fc.constantFrom(
      "ctx.err()",
      "flag.load() !== 0",
      "quit.tryRecv()",
      "trySelect({ quit })",
      "isOver(ctx)",
    ),
    fc.nat(3),
    fc.constantFrom("", "scratch.turns++;", "scratch.turns = Math.max(scratch.turns, id);"),
    fc.constantFrom("", "async"),
  )
  .map(([stop, kind, body, modifier]) => {
    const wait = [
      `while (!(${stop})) { ${body} }`,
      `for (;;) { ${body} if (${stop}) break; }`,
      `for (let isOn = true; isOn; ) { ${body} if (${stop}) isOn = false; }`,
      `(() => { do { ${body} } while (!(${stop})); })();`,
    ][kind];
    return `${modifier} (id, { ctx, flag, quit, begun }) => {
      let callbacks = 0;
      for (const later of [setTimeout, setImmediate, queueMicrotask, process.nextTick]) later(() => callbacks++);
      scratch.owner = id;
      begun.done();
      ${wait}
      return [scratch.owner, callbacks];
    }`;
  });

describe.each([
  ["without", []],
  ["with", REGISTER],
])("%s the compile step", (_, flags) => {
  test("generated functions give in many goroutines at once what direct calls give", async () => {
    const functions = (seed) => `[${fc.sample(generated, { seed, numRuns: 12 }).join(",\n")}]`;
    const isOver = "function isOver(ctx) { return ctx.err() !== undefined; }";
    const files = {
      "lib.mjs": `const scratch = Array(8).fill(0); ${isOver} const all = ${functions(2)};
        export const call = (at, ...args) => all[at](...args);`,
    };
    const source = `import { call } from "./lib.mjs";
      const scratch = perThread(() => Array(8).fill(0)); ${isOver}
      const all = ${functions(1)};
      const watched = { ctx: withCancel(background())[0], flag: new AtomicInt(), state: shared({ stop: false, flags: [0] }), quit: chan(1) };
      let isDone = new AtomicInt();
      const meddlers = [0, 1, 2, 3].map(() => go(async () => { while (!isDone.load()) { scratch.fill(-1); call(0, 9, 1, watched); await sleep(1); } }));
      for (const [at, fn] of all.entries()) {
        const seeds = [1, 2, 3, 4], size = 6000;
        const results = seeds.flatMap((seed) => [go(fn, seed, size, watched), go(async () => { await gosched(); return call(at, seed, size, watched); })]);
        const expected = seeds.flatMap((seed) => [fn(seed, size, watched), call(at, seed, size, watched)]);
        assert.deepEqual(await Promise.all(results), expected, String(fn));
      }
      isDone.store(1);
      await Promise.all(meddlers);`;
    expect(await outputOf(source, { files, flags, limit })).toBe("");
  });

  test("generated loops that wait keep their thread's state, with more goroutines than Ps", async () => {
    const functions = fc.sample(waiting, { seed: 3, numRuns: 10 });
    const source = `const scratch = perThread(() => ({ owner: -1, turns: 0 }));
      function isOver(ctx) { return ctx.err() !== undefined; }
      const isDone = new AtomicInt();
      const meddlers = [0, 1, 2].map(() => go(async () => { while (!isDone.load()) { scratch.owner = -1; await sleep(1); } }));
      for (const fn of [${functions.join(",\n")}]) {
        const [ctx, cancel] = withCancel(background()), ids = [...Array(gomaxprocs() + 2).keys()];
        const watched = { ctx, flag: new AtomicInt(), state: shared({ stop: false, flags: [0] }), quit: chan(), begun: new WaitGroup() };
        watched.begun.add(ids.length);
        const results = Promise.all(ids.map((id) => go(fn, id, watched)));
        await watched.begun.wait();
        await go((stop, { flag, state, quit }) => { stop(); flag.store(1); state.stop = true; state.flags[0] = 1; quit.close(); }, cancel, watched);
        assert.deepEqual(await results, ids.map((id) => [id, 0]), String(fn));
      }
      isDone.store(1);
      await Promise.all(meddlers);`;
    expect(await outputOf(source, { flags, limit })).toBe("");
  });

  test("a function keeps its text and its depth of stack, whatever its loops look like", async () => {
    const parse = `function parse(lexer, depth) {
      while (lexer.token.more) lexer.advance();
      while (lexer.quit?.tryRecv() === null);
      lexer.deepest = depth;
      return depth === lexer.most ? new Error().stack.split("\\n").length : parse(lexer, depth + 1);
    }`;
    const source = `import * as lib from "./lib.mjs"; ${parse}
      function measure(fn) {
        Error.stackTraceLimit = Infinity;
        const frames = (most) => fn({ token: { more: true }, advance() { this.token.more = false; }, most }, 0);
        const remade = new Function("return " + fn)();
        return [String(fn), frames(100) - frames(0), remade({ token: {}, most: 3 }, 0) > 0];
      }
      const expected = [${JSON.stringify(parse)}, 100, true];
      assert.deepEqual([measure(lib.parse), await go(() => measure(lib.parse)), await go(() => measure(parse))], [expected, expected, expected]);`;
    const files = { "lib.mjs": `export ${parse}` };
    expect(await outputOf(source, { files, flags, limit })).toBe("");
  });
});

test("loops that only look like waits are not interrupted, even by their own timer", async () => {
  const loops = [
    "while (s.error > cfg.eps) step(s);",
    "while (!converged(s, cfg.eps)) step(s);",
    "try { while (!ctx.err()) { step(s); if (s.done) throw new Error(); } } catch {}",
    "for (let i = 0; i < size; ) if (!cancelled(ctx)) { step(s); i++; } else break;",
    "for (let i = 0; i < size; ) { step(s); if (cfg.eps > 1) i += 2; else i += 1; }",
    "while (next(jobs)) step(s);",
    "while (jobs.tryRecv()?.ok) step(s);",
    "for (const id of ids(ctx)) { step(s); if (id >= size) break; }",
  ];
  const source = `const size = 750, [ctx] = withCancel(background()), cfg = shared({ eps: 1 / size });
    function step(s) { for (const end = performance.now() + 0.2; performance.now() < end; ); s.error = 1 / ++s.n; s.done = s.n >= size; }
    const cancelled = (ctx) => ctx.err() !== undefined, next = (jobs) => jobs.tryRecv(), converged = (s, eps) => s.error <= eps;
    function* ids(ctx) { for (let i = 0; !ctx.err(); ) yield i++; }
    function ticksDuring(loop) {
      const jobs = chan(size), ticks = [], timer = setInterval(() => ticks.push(0), 1);
      for (let n = 0; n < size; n++) jobs.trySend(n);
      loop({ n: 0, error: 1, done: false }, jobs);
      clearInterval(timer);
      return ticks.length;
    }
    console.log(String([${loops.map((loop) => `await go(ticksDuring, (s, jobs) => { ${loop} })`)}]));`;
  expect(await outputOf(source, { limit })).toBe(String(loops.map(() => 0)));
});
