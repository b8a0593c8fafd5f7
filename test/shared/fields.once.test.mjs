import assert from "node:assert";
import { inspect } from "node:util";
import { go, shared } from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, failureOf, outputOf, program, sharedWords } from "../support/helpers.mjs";

describe("a field holds, as a channel does", () => {
  test("an error", async () => {
    class Failure extends RangeError {
      status = 503;
    }
    const state = shared({ first: new TypeError("early"), last: null, all: [] });
    await go(() => {
      state.last = new Failure("late", { cause: state.first });
      state.all.push({ error: state.last });
    });
    for (const error of [state.last, state.all[0].error]) {
      expect(error).toBeInstanceOf(Failure);
      expect(error).toMatchObject({ message: "late", status: 503, cause: { message: "early" } });
    }
  });

  test("a function", async () => {
    const step = 2;
    const state = shared({
      count: 0,
      add() {
        this.count += step;
      },
      hooks: [Math.abs],
    });
    await go(() => {
      state.add();
      state.hooks.push((value) => value * 10);
    });
    expect([state.count, ...state.hooks.map((hook) => hook(-1))]).toEqual([2, 1, -10]);
  });

  test("shared memory", async () => {
    const words = sharedWords();
    await go((state) => void state.words[0]++, shared({ words }));
    expect(words[0]).toBe(1);
  });

  test("but nothing that a channel refuses", async () => {
    const [state, weak] = [shared({ field: 1 }), new WeakMap()];
    const store = (field) => () => Object.assign(state, { field });
    await expectCode(
      store(() => weak),
      "ERR_NOT_SENDABLE",
      "weak",
    );
    await expectCode(
      store([Object.assign(new Error(), { weak })]),
      "ERR_NOT_SENDABLE",
      "field[0].weak",
    );
    await expectCode(() => shared(new Error()), "ERR_NOT_SENDABLE", "shared({ value })");
    expect(state.field).toBe(1);
  });
});

describe("a shared array shows its elements", () => {
  /** Node 26 says that it is a proxy. */
  const dir = (value) =>
    inspect(value, { customInspect: false, depth: 9, breakLength: Infinity, compact: 9 }).replace(
      /Proxy\(|\)/g,
      "",
    );

  test("to console.dir, as they are at each call", () => {
    const plain = [1, "two", { list: [{ deep: true }] }];
    const list = shared(plain);
    expect(dir(list)).toBe(dir(plain));
    for (const each of [list, plain]) {
      each[2].list.pop();
      each[4] = each;
      delete each[0];
    }
    expect(dir(list)).toBe(dir(plain));
    expect([0 in list, Object.keys(list), Object.prototype.toString.call(list)]).toEqual([
      false,
      ["1", "2", "4"],
      "[object Array]",
    ]);
  });

  test("in an assertion's diff", async () => {
    const state = shared({ list: [11, 22] });
    for (const [actual, expected] of [
      [state.list, []],
      [state, { list: [] }],
    ]) {
      const { message } = await failureOf(() => assert.deepStrictEqual(actual, expected));
      expect(message).toMatch(/11,[\s+]*22/);
    }
  });
});

describe("a change to the original of a stored object", () => {
  const LOST = [
    "(s.a ??= []).push(1)",
    "(s.b ||= {}).key = 1",
    "(s.c = { count: 0 }).count++",
    "const list = (s.d = [0]); list.push(1)",
    "(s.e ??= { inner: [1] }).inner[0] = 2",
    "(s.rows[0] ??= Array(100).fill(0))[7]++",
    "const at = (n) => (s.rows[n] ??= []); at(2000).push(1)",
  ];
  const STATE = "const s = shared({ a: null, b: null, c: null, d: null, e: null, rows: [] });";
  const linesNamed = ({ stderr }) =>
    [...stderr.matchAll(/GORT_LOST_WRITE: .* to s\.\S+ \(.*main\.mjs:(\d+)/g)].map(([, line]) =>
      Number(line),
    );

  test.each([
    ["the main thread", (body) => body],
    ["a goroutine", (body) => `await go(() => { ${body} });`],
  ])("is reported on %s, with its line", async (_, around) => {
    const busy = "for (let n = 0; n < 1000; n++) s.rows.push({ n }); s.rows.length = 0;";
    const listen = 'process.on("unhandledRejection", ({ message }) => console.error(message));';
    const ended = await program(`${STATE} ${listen} ${around(`${busy}\n${LOST.join(";\n")}`)}`);
    expect(linesNamed(ended), ended.stderr).toEqual(LOST.map((_, index) => index + 2));
  });

  test("is an error", async () => {
    const { code, stderr } = await program(`${STATE} await go(() => { ${LOST[0]} });`);
    expect([code, stderr]).toEqual([1, expect.stringContaining("GORT_LOST_WRITE")]);
  });

  test("is not reported for a snapshot, an object that is stored again, or a shared one", async () => {
    const source = `${STATE}
      const [position, batch, results] = [{ x: 0 }, [], []];
      s.a = results;
      for (let step = 0; step < 3; step++) {
        s.b = position; position.x++;
        batch.push(step); s.rows.push(batch); batch.length = 0;
        results.push(step); s.a = results;
        const list = (s.e ??= []); list.push(step); s.e = list;
        (s.c ??= shared([])).push(step);
        s.d ??= []; s.d.push(step);
        const log = { lines: [] }; s.b = log; log.lines.push(step);
        await sleep(1);
      }
      console.log(JSON.stringify([s.a, s.c, s.d]));`;
    expect(await outputOf(source)).toBe("[[0,1,2],[0,1,2],[0,1,2]]");
  });
});
