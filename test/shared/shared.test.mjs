import { inspect } from "node:util";
import fc from "fast-check";
import { chan, go, Mutex, shared, WaitGroup } from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, outputOf, program, range, sum } from "../support/helpers.mjs";
import { apply } from "./operations.mjs";

const primitive = fc.oneof(
  fc.double(),
  fc.integer(),
  fc.string({ unit: "binary" }),
  fc.bigInt(),
  fc.constantFrom(undefined, null, true, false, Number.NaN, -0, Symbol.for("one")),
);
const key = fc.constantFrom("a", "b", "0", "", "__proto__", "constructor", 'x"y', "length");
const { value, object } = fc.letrec((tie) => ({
  value: fc.oneof({ maxDepth: 2 }, primitive, tie("object"), fc.array(tie("value"))),
  object: fc.dictionary(key, tie("value"), { noNullPrototype: true }),
}));
const small = fc.integer({ min: -3, max: 12 });
const index = fc.oneof(fc.nat(12), fc.nat(2100));
const arrayStep = fc.oneof(
  fc.tuple(fc.constant("set"), index, value),
  fc.tuple(fc.constant("set"), fc.constant("length"), index),
  fc.tuple(fc.constantFrom("get", "delete", "has"), index),
  fc.tuple(fc.constantFrom("push", "unshift"), value, value),
  fc.tuple(fc.constantFrom("pop", "shift", "reverse", "keysOf", "flat")),
  fc.tuple(fc.constantFrom("slice", "copyWithin"), small, small),
  fc.tuple(fc.constant("splice"), small, small, value),
  fc.tuple(fc.constantFrom("fill", "includes", "indexOf"), primitive, small),
);
const settings = { seed: 15, numRuns: 60 };

/** Does each step to both, on this thread or on another. */
async function expectAlike(plain, steps) {
  const handle = shared(plain);
  for (const [step, isRemote] of steps) {
    const got = isRemote ? await go(apply, handle, step) : apply(handle, step);
    expect(got).toBe(apply(plain, step));
  }
  expect(await go(apply, handle, ["whole"])).toBe(apply(plain, ["whole"]));
}

describe("behaves as the plain value does", () => {
  test("an array", () =>
    fc.assert(
      fc.asyncProperty(fc.array(value), fc.array(fc.tuple(arrayStep, fc.boolean())), expectAlike),
      settings,
    ));

  test("an object", () =>
    fc.assert(
      fc.asyncProperty(object, fc.array(fc.tuple(key, value, fc.boolean())), (plain, writes) => {
        const own = writes.filter(([name]) => Object.hasOwn(plain, name));
        const steps = own.flatMap(([name, next, isRemote]) => [
          [["set", name, next], isRemote],
          [["get", name], !isRemote],
        ]);
        return expectAlike(plain, steps);
      }),
      settings,
    ));

  test("when it is spread, iterated, stringified or logged", async () => {
    const plain = { name: "a", list: [1, { deep: true }], none: null };
    const handle = shared(plain);
    await go(() => handle.list.push(2));
    plain.list.push(2);
    expect(JSON.stringify({ ...handle, list: [...handle.list] })).toBe(JSON.stringify(plain));
    expect(inspect(handle)).toBe(inspect(plain));
    expect(Array.isArray(handle.list)).toBe(true);
  });
});

test("a class's methods and accessors work on it, on every thread", async () => {
  class Account {
    mu = new Mutex();
    cents = 0;
    get euros() {
      return this.cents / 100;
    }
    async deposit(cents) {
      await this.mu.lock();
      this.cents += cents;
      this.mu.unlock();
    }
  }
  const account = shared(new Account());
  const deposit = async (into) => {
    for (let count = 0; count < 500; count++) await into.deposit(10);
    return into instanceof Account;
  };
  expect(await Promise.all(range(4).map(() => go(deposit, account)))).toEqual(Array(4).fill(true));
  expect([account.euros, account instanceof Account]).toEqual([200, true]);
});

test("each goroutine sets its own element, captured or passed, and pushes lose nothing", async () => {
  const [results, pushed, group] = [shared([]), shared([]), new WaitGroup()];
  for (const at of range(20)) {
    group.go(() => {
      results[at] = { square: at * at };
    });
    group.go((list) => {
      for (let count = 0; count < 300; count++) list.push(at);
    }, pushed);
  }
  await group.wait();
  expect(results.map(({ square }) => square)).toEqual(range(20).map((at) => at * at));
  expect([pushed.length, sum(pushed)]).toEqual([6000, 300 * 190]);
});

test("it keeps its identity, its handles, its repeats and its cycles", async () => {
  const [inner, channel] = [{ count: 0 }, chan(1)];
  const plain = { one: inner, other: inner, channel, self: null };
  plain.self = plain;
  const handle = shared(plain);
  await go(() => handle.self.channel.send([handle, ++handle.one.count]));
  const [back] = await channel.recv();
  expect([back === handle, handle.self === handle, shared(handle) === handle]).not.toContain(false);
  expect([handle.other.count, inner.count]).toEqual([1, 0]);
  expect(inspect(handle)).toContain("[Circular *1]");
});

test("a reader never sees a torn value, as writers change its kind", async () => {
  const cell = shared({ value: 0.1, list: [0.1] });
  const allowed = [0.1, -1e300, "text", null];
  const churn = (start) => {
    let strays = 0;
    for (let count = start; count < start + 20_000; count++) {
      cell.value = cell.list[0] = allowed[count % 4];
      if (!allowed.includes(cell.value) || !allowed.includes(cell.list[0])) strays++;
    }
    return strays;
  };
  expect(await Promise.all(range(4).map((start) => go(churn, start)))).toEqual([0, 0, 0, 0]);
});

describe("refuses", () => {
  test.each([
    [new Map(), "SharedMap"],
    [new Date(), "getTime"],
    [/pattern/, "plain object"],
    [Promise.resolve(), "Await it"],
    [
      new (class Secret {
        #hidden;
        has = () => #hidden in this;
      })(),
      "public",
    ],
    [Object.assign([1], { label: "" }), "extra property label"],
    [Object.assign(Array(300).fill(1), { [Symbol.for("tag")]: 1 }), "extra property Symbol(tag)"],
    [Object.defineProperty(Array(300), "raw", { value: 1 }), "extra property raw"],
    [new Uint8Array(1), "SharedArrayBuffer"],
    [new (class Point {})(), "shared() first"],
    [Symbol("own"), "Symbol.for"],
  ])("%o with the remedy, and changes nothing", async (bad, remedy) => {
    await expectCode(() => shared({ list: [{ bad }] }), "ERR_NOT_SENDABLE", "list[0].bad", remedy);
    const handle = shared({ field: "before", list: [1] });
    await expectCode(() => Object.assign(handle, { field: { bad } }), "ERR_NOT_SENDABLE", remedy);
    await expectCode(() => handle.list.push(2, [bad]), "ERR_NOT_SENDABLE", remedy);
    expect(JSON.stringify(handle)).toBe('{"field":"before","list":[1]}');
  });

  test("a new key, in sloppy code too", async () => {
    const addKey = new Function("target", "target.other = 1");
    await expectCode(() => addKey(shared({ one: 1 })), "ERR_INVALID_ARGUMENT", '"other"');
    await expectCode(() => addKey(shared([])), "ERR_INVALID_ARGUMENT", '"other"');
  });

  test("a primitive, private fields, and a length that cannot fit", async () => {
    class Secret {
      #hidden = 1;
      show() {
        return this.#hidden;
      }
    }
    await expectCode(() => shared(1), "ERR_INVALID_ARGUMENT");
    await expectCode(() => shared(new Secret()), "ERR_NOT_SENDABLE", "private");
    const list = shared([1]);
    await expectCode(() => Object.assign(list, { length: 2 ** 32 - 1 }), "ERR_HEAP_FULL");
    expect([...list]).toEqual([1]);
  });
});

test("its memory is reclaimed, and a thread that dies leaves every field whole", async () => {
  const source = `configure({ heapBytes: 8 << 20, resourceLimits: { maxOldGenerationSizeMb: 32, maxYoungGenerationSizeMb: 8 } });
    const state = shared({ text: "", list: [] });
    for (let round = 0; round < 100; round++) {
      await go((at) => { state.list = Array(20_000).fill(at); state.text = "x".repeat(100_000); }, round);
      assert.equal(state.list[19_999], round);
    }
    await assert.rejects(go(() => { state.text = "last"; for (const all = []; ; ) all.push(Array(1e4).fill(0.5)); }), { code: "ERR_THREAD_DIED" });
    console.log(await go(() => state.text + state.list.length));`;
  expect(await outputOf(source)).toBe("last20000");
});

describe("says so where it is missing", () => {
  const deposits = (make) => `
    const account = ${make}({ mu: new Mutex(), total: 0 });
    async function add(to) { await to.mu.lock(); to.total += 1; to.mu.unlock(); }
    await Promise.all([go(add, account), go(add, account), go(add, account)]);
    console.log(account.total);`;

  test("a copy that holds a lock is changed", async () => {
    const { code, stdout, stderr } = await program(deposits(""));
    expect([code, stdout]).toEqual([1, ""]);
    expect(stderr).toMatch(/GORT_LOST_WRITE.*main\.mjs:3.*shared\(/);
    expect(await outputOf(deposits("shared"))).toBe("3");
  });

  test("a copy that holds a lock is only read, or is returned", async () => {
    const source = `const job = { mu: new Mutex(), total: 1 };
      console.log(await go((own) => own.total, job), (await go((own) => (own.total++, own), job)).total);`;
    expect(await outputOf(source)).toBe("1 2");
  });

  test.each([
    ["let stop = false", "while (!stop) await sleep(10)", "stop = true"],
    [
      "const state = { on: 1 }",
      "for (;;) { if (state.on === 0) break; await sleep(10); }",
      "state.on = 0",
    ],
    [
      "let done = false",
      "for (let n = 0; ; n++) { await sleep(10); if (n % 2) continue; if (done) break; }",
      "done = true",
    ],
  ])("a loop waits on a copy: %s", async (declare, loop, assign) => {
    const source = `
      ${declare};
      process.on("unhandledRejection", ({ code, message }) => console.log(code, message));
      go(async () => { ${loop} });
      ${assign};`;
    const { stdout } = await program(source);
    expect(stdout).toMatch(/^GORT_STALE_CAPTURE.*main\.mjs:4.*main\.mjs:5.*= shared\(/s);
  });

  test("a loop waits on a shared flag, or on one that is set before it starts", async () => {
    const source = `const state = shared({ stop: false });
      let skip = false;
      skip = true;
      const done = go(async () => { while (!skip); while (!state.stop) await sleep(1); return "stopped"; });
      state.stop = true;
      console.log(await done);`;
    expect(await outputOf(source)).toBe("stopped");
  });

  test("a capture is written", async () => {
    const source = `
      const results = [];
      await go(() => { results[0] = 1; }).catch(({ code, message }) => console.log(code, message));`;
    expect(await outputOf(source)).toMatch(/^ERR_CAPTURED_WRITE.*const results = shared\(\[\]\)/s);
  });
});
