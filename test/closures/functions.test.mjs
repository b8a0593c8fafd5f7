import { exec } from "node:child_process";
import { Session } from "node:inspector";
import path, { basename } from "node:path";
import { promisify } from "node:util";
import { gunzipSync, gzip, gzipSync } from "node:zlib";
import * as gort from "gort";
import { AtomicInt, chan, go } from "gort";
import { expect, test, vi } from "vitest";
import * as shapes from "../fixtures/shapes.ts";
import { Circle, calls, count } from "../fixtures/shapes.ts";
import {
  expectCode,
  failureOf,
  isCompiled,
  range,
  sharedWords,
  until,
} from "../support/helpers.mjs";
import { whereAmI } from "../support/threads.mjs";

const FACTOR = 3;
const settings = { offset: 1, table: [10, 20, 30] };

function fib(n) {
  return n < 2 ? n : fib(n - 1) + fib(n - 2);
}
const isEven = (n) => n === 0 || isOdd(n - 1);
const isOdd = (n) => n !== 0 && isEven(n - 1);

test("uses imports, constants and helpers from its file", async () => {
  const work = (file) => [
    basename(file),
    path.extname(file),
    fib(10) * FACTOR + settings.offset,
    isOdd(7),
  ];
  expect(await go(work, "/a/b.txt")).toEqual(["b.txt", ".txt", 166, true]);
  expect(await go(() => gort.go(fib, 10))).toBe(55);
});

test("takes each capture at the call", async () => {
  const results = chan(10);
  let n = 5;
  const list = [];
  const report = async () => results.send([fib(n), list.length]);
  for (; n < 8; n++) {
    list.push(n);
    await go(report);
  }
  expect(await results.recvMany(9)).toEqual([
    [5, 1],
    [8, 2],
    [13, 3],
  ]);
  expect(await Promise.all(range(5).map((each) => go(() => each)))).toEqual(range(5));
});

test("equal text in two places keeps its own meaning", async () => {
  const real = () => go(() => Math.PI);
  const shadowed = (Math) => go(() => Math.PI);
  for (let round = 0; round < 3; round++) {
    expect([await real(), await shadowed({ PI: round })]).toEqual([Math.PI, round]);
  }
});

test("a function with no changing captures is inspected once", async () => {
  const spawnAll = (n) =>
    Promise.all([go(fib, n), go((x) => x + 1, n), go((x) => fib(x) + settings.offset, n)]);
  await spawnAll(1);
  const post = vi.spyOn(Session.prototype, "post");
  for (const n of range(20)) expect(await spawnAll(n)).toEqual([fib(n), n + 1, fib(n) + 1]);
  expect(post).not.toHaveBeenCalled();
  await go(() => post.length).catch(() => {});
  expect(post).toHaveBeenCalled();
  post.mockRestore();
});

test("functions travel as arguments, results and channel values", async () => {
  const adder = (a) => (b) => a + b;
  const channel = chan(1);
  await channel.send({ apply: adder(2) });
  const made = await go(
    async (twice) => adder(twice((await channel.recv()).apply(1))),
    (x) => x * 2,
  );
  expect(made(10)).toBe(16);
});

test("goroutines spawn closures of their own", async () => {
  const total = new AtomicInt();
  await go(async (base) => {
    const inner = (n) => go(() => go(() => total.add(base + n * FACTOR + basename("/ab").length)));
    await Promise.all([1, 2].map(inner));
  }, 100);
  expect(total.load()).toBe(213);
});

test("builtins go as they are", async () => {
  const [compress, shell] = [promisify(gzip), promisify(exec)];
  expect(String(gunzipSync(await go(gzipSync, "a")))).toBe("a");
  expect(String(gunzipSync(await go((text) => compress(text), "b")))).toBe("b");
  expect((await go(() => shell("echo c"))).stdout.trim()).toBe("c");
  expect([await go(Math.max, 1, 2), await go(Number, "3"), await go(JSON.stringify, [])]).toEqual([
    2,
    3,
    "[]",
  ]);
});

test("an exported function runs in its module, with state for each thread", async () => {
  const first = await go(() => [count(), count(), calls, shapes.calls]);
  expect([first[1][1] - first[0][1], first[2], first[3]]).toEqual([1, first[1][1], first[1][1]]);
  expect((await go(count))[1]).toBeGreaterThan(0);
  expect(calls).toBe(0);
  expect(await go(() => new Circle(1))).toBeInstanceOf(Circle);
  expect(await go(async () => new (await import("../fixtures/shapes.ts")).Circle(2).area())).toBe(
    4 * Math.PI,
  );
  expect(await go(() => import.meta.url)).toBe(import.meta.url);
});

test("classes travel with their bases, statics and identity", async () => {
  let initialised = 0;
  const KEY = "computed";
  class Base {
    static made = ++initialised;
    static create() {
      return new Derived();
    }
    [KEY]() {
      return FACTOR;
    }
  }
  class Derived extends Base {
    #own = 4;
    get product() {
      return this.#own * super.computed();
    }
  }
  class Plain extends Base {}
  Base.prototype.added = "later";
  expect(await go(() => [Base.create().product, Derived.made, new Base().added])).toEqual([
    12,
    1,
    "later",
  ]);
  expect(await go((given) => given instanceof Plain && given instanceof Base, new Plain())).toBe(
    true,
  );
  expect(await go(() => new Plain())).toBeInstanceOf(Plain);
  expect(await go(() => Plain)).toBe(Plain);
});

test("constructor functions keep their prototypes", async () => {
  function Animal(name) {
    this.name = name;
  }
  Animal.prototype.greet = function () {
    return `I am ${this.name}`;
  };
  function Dog() {
    Animal.call(this, "a dog");
  }
  Object.setPrototypeOf(Dog.prototype, Animal.prototype);
  expect(await go(() => [new Dog().greet(), new Dog() instanceof Animal])).toEqual([
    "I am a dog",
    true,
  ]);
});

test("an instance travels though its constructor counts in an outer variable", async () => {
  let lastId = 0;
  class Ticket {
    id = ++lastId;
    label() {
      return `#${this.id}`;
    }
  }
  expect(await go((ticket) => ticket.label(), new Ticket())).toBe("#1");
  await expectCode(
    go((ticket) => new ticket.constructor(), new Ticket()),
    "ERR_CAPTURED_WRITE",
    "lastId",
  );
});

test("assignment to a capture is refused by name", async () => {
  let counter = 0;
  const bump = () => counter++;
  const writers = [
    () => counter++,
    () => (counter ||= 1),
    () => ([counter] = [1]),
    () => ({ counter } = { counter: 1 }),
    () => {
      for (counter of [1]);
    },
    () => bump(),
  ];
  for (const writer of writers)
    await expectCode(go(writer), "ERR_CAPTURED_WRITE", '"counter"', "AtomicInt");
  expect(counter).toBe(0);
});

test("mutation of a capture throws, however it is reached", async () => {
  class Account {
    balance = 0;
    deposit() {
      this.balance++;
    }
  }
  const rows = [[1], [2]];
  const data = {
    list: [3, 1, 2],
    rows,
    map: new Map([["key", {}]]),
    set: new Set(),
    date: new Date(0),
    url: new URL("a:b"),
    account: new Account(),
    bytes: new Uint8Array(4),
    buffer: Buffer.alloc(4),
    own: {
      items: [],
      slice() {
        this.items.push(1);
      },
    },
  };
  const push = (target) => target.push(0);
  const mutators = [
    () => data.list.push(1),
    () => data.list.sort(),
    () => (data.list.length = 0),
    () => delete data.list,
    () => data.rows[0][0]++,
    () => Object.assign(data, { more: 1 }),
    () => Object.defineProperty(data.list, "x", {}),
    () => Reflect.set(data, "x", 1),
    () => push(data.rows[1]),
    () => {
      const { list } = data;
      list.pop();
    },
    () => {
      for (const row of data.rows) row.pop();
    },
    () =>
      data.rows.forEach((row) => {
        row.pop();
      }),
    () =>
      data.list.forEach((_, index, all) => {
        all[index] = 0;
      }),
    () => data?.list?.pop(),
    () => rows[0][0] + data.rows.pop().length,
    () => data.map.set(1, 1),
    () => (data.map.get("key").x = 1),
    () => data.set.add(1),
    () => data.date.setFullYear(2000),
    () => (data.url.hash = "x"),
    () => data.account.deposit(),
    () => data.bytes.fill(1),
    () => (data.bytes[0] = 1),
    () => new Uint8Array(data.bytes.buffer).fill(1),
    () => data.buffer.slice(1).fill(1),
    () => data.own.slice(),
    async () => {
      await null;
      data.buffer.write("x");
    },
  ];
  for (const mutator of mutators) {
    const error = await failureOf(go(mutator)).catch(() => ({
      message: `nothing from ${mutator}`,
    }));
    expect(error.message).toMatch(/captured variable "(data|rows)"/);
    expect(error.code).toBe("ERR_CAPTURED_WRITE");
  }
  const channel = chan(1);
  await channel.send(() => data.bytes.fill(1));
  await expectCode(
    go(async () => (await channel.recv())()),
    "ERR_CAPTURED_WRITE",
    '"data"',
  );
});

test("a write is refused through any local name for a part of a capture", async () => {
  const record = () => ({ net: 1, tags: ["a"], bytes: new Uint8Array(2) });
  const [list, byId, members] = [[record()], new Map([[1, record()]]), new Set([record()])];
  const byRecord = new Map([[record(), 1]]);
  const fake = { inner: record(), get: 1, has: 2 };
  const writers = [
    () => byId.get(1).net++,
    () => byId.get(1)?.tags.pop(),
    () => (byId.get(2) ?? byId.get(1)).net++,
    () => (byId.has(1) ? byId.get(1) : list[0]).tags.push(1),
    () => {
      const found = byId.get(1);
      const { tags } = found;
      if (found) tags[0] = found.net;
    },
    () => {
      // biome-ignore lint/correctness/noInvalidUseBeforeDeclaration: the variable leads back to itself
      const found = byId.get(2) || byId.get(1) || found.next;
      found.net = 2;
    },
    () => {
      for (const [, each] of byId) each.net++;
    },
    () => {
      for (const pair of byId) pair[1].tags.pop();
    },
    () => {
      for (const [key] of byRecord) key.net++;
    },
    () => {
      for (const each of byId.values()) each.tags.pop();
    },
    () => {
      for (const { tags } of members) tags.pop();
    },
    () => {
      for (const { ...rest } of list) rest.tags.pop();
    },
    () => {
      const [...all] = members;
      all[0].net++;
    },
    () => {
      const { buffer } = list[0].bytes;
      new Uint8Array(buffer).fill(1);
    },
    () => {
      const [first] = list;
      (() => delete first.net)();
    },
    () => byId.forEach((each) => void each.net++),
    () => byRecord.forEach((_, key) => void key.net++),
    () => members.forEach(({ tags }) => void tags.pop()),
    () => list.map((each) => each.tags)[0].pop(),
    () => list.filter((each) => each.net > 0)[0].net++,
    () => list.reduce((a, b) => a.net + b.net).net++,
    () => list.reduce((sum, each) => sum + each.net++, 0),
    () => [...members][0].net++,
    () => fake.inner.net++,
  ];
  for (const writer of writers) {
    const { code } = await go(writer).then(Object, (error) => error);
    expect(code, String(writer)).toBe("ERR_CAPTURED_WRITE");
  }
});

test("a static field and a function's property are captures too", async () => {
  class Counter {
    static total = 0;
    static bump() {
      return ++this.total;
    }
  }
  await expectCode(
    go(() => Counter.bump()),
    "ERR_CAPTURED_WRITE",
    "Counter",
  );
  await expectCode(
    go(() => (fib.cache = 1)),
    "ERR_CAPTURED_WRITE",
    "fib",
  );
});

test("a capture can be read in every usual way, and shared memory written", async () => {
  const [words, text] = [sharedWords(), Buffer.from("text")];
  const got = await go(() => {
    words[0] = 5;
    const copy = [...settings.table].reverse();
    const child = Object.create(settings);
    child.offset = 9;
    return [
      JSON.stringify(settings),
      Array.isArray(settings.table),
      copy,
      child.offset,
      String(gunzipSync(gzipSync(text))),
      settings,
    ];
  });
  expect([...got, words[0]]).toEqual([
    JSON.stringify(settings),
    true,
    [30, 20, 10],
    9,
    "text",
    settings,
    5,
  ]);
});

test("what a function cannot bring is refused by name", async () => {
  class Service extends Object {
    #secret = 1;
    viaThis() {
      return go(() => this.name);
    }
    viaPrivate() {
      return go((other) => other.#secret, {});
    }
    viaSuper() {
      return go(() => super.toString());
    }
    viaArguments() {
      return go(() => arguments.length);
    }
  }
  const [service, timer] = [new Service(), { handle: setTimeout(() => {}, 0) }];
  await expectCode(service.viaThis(), "ERR_NOT_SENDABLE", isCompiled ? "private fields" : '"this"');
  await expectCode(service.viaPrivate(), "ERR_NOT_SENDABLE", "#secret");
  await expectCode(service.viaSuper(), "ERR_NOT_SENDABLE", '"super"');
  await expectCode(service.viaArguments(), "ERR_NOT_SENDABLE", '"arguments"');
  await expectCode(go(fib.bind(null, 1)), "ERR_NOT_SENDABLE", "bound fib");
  await expectCode(
    go(() => timer.handle),
    "ERR_NOT_SENDABLE",
    "the captured variable timer.handle",
    "Timeout",
  );
});

test("a stack names the file, the line and the function", async () => {
  const here = new Error().stack.split("\n")[1].match(/functions\.test\.mjs:(\d+)/)[1];
  function explode() {
    throw new Error("boom");
  }
  const { stack } = await failureOf(go(explode));
  expect(stack.split("\n")[1]).toMatch(
    new RegExp(`at explode \\(/.*functions.test.mjs:${Number(here) + 2}:11\\)`),
  );
});

test("a class keeps what was patched onto it", async () => {
  class Greeter {
    greet() {
      return "hi";
    }
  }
  const { greet } = Greeter.prototype;
  Greeter.prototype.greet = function () {
    return `${greet.call(this)}!`;
  };
  Object.defineProperty(Greeter.prototype, "loud", { get: () => "HI" });
  function Base() {}
  Base.make = () => "made";
  function Derived() {}
  Object.setPrototypeOf(Derived, Base);
  Object.setPrototypeOf(Derived.prototype, Base.prototype);
  expect(await go(() => [new Greeter().greet(), new Greeter().loud, Derived.make()])).toEqual([
    "hi!",
    "HI",
    "made",
  ]);
});

test("a later go does not change what a running goroutine's class has captured", async () => {
  class Config {
    static level = 0;
    own = true;
  }
  const [gate, instances] = [chan(), chan(8)];
  const all = range(8).map((level) => {
    Config.level = level;
    return go(async () => {
      await instances.send(new Config());
      await gate.recv();
      return [Config.level, (await instances.recv()) instanceof Config];
    });
  });
  await until(() => instances.len === 8);
  gate.close();
  expect(await Promise.all(all)).toEqual(range(8).map((level) => [level, true]));
});

test("a function's property is seen though it was added after the first go", async () => {
  const scale = (x) => x * (scale.factor ?? 1);
  expect([await go(scale, 2), await go(scale, 2)]).toEqual([2, 2]);
  scale.factor = 5;
  expect(await go(scale, 2)).toBe(10);
});

test("a captured object keeps its behaviour, and leaves behind what is not used", async () => {
  const options = Object.create({ retries: 3 });
  const ones = {
    *[Symbol.iterator]() {
      yield 1;
    },
  };
  const clock = {
    base: 1,
    get thread() {
      return this.base + whereAmI();
    },
  };
  const app = { name: "app", timer: setTimeout(() => {}) };
  const got = await go(() => [options.retries, [...ones], clock.thread - whereAmI(), app.name]);
  expect(got).toEqual([3, [1], 1, "app"]);
  const copy = await go(() => {
    const own = structuredClone(settings);
    own.table.push(40);
    return own.table;
  });
  expect(copy).toEqual([10, 20, 30, 40]);
});

test("the usual constants of a file can be captured", async () => {
  const [encoder, decoder, format] = [
    new TextEncoder(),
    new TextDecoder("latin1"),
    new Intl.NumberFormat("de"),
  ];
  const { env } = process;
  const later = promisify((x, done) => done(null, x + FACTOR));
  globalThis.setByTheProgram = 7;
  const got = await go(async () => [
    decoder.decode(encoder.encode("é")),
    format.format(1.5),
    env.GOMAXPROCS,
    await later(1),
    setByTheProgram,
  ]);
  expect(got).toEqual(["Ã©", "1,5", process.env.GOMAXPROCS, 4, 7]);
  await expectCode(
    go(() => setByTheProgram++),
    "ERR_CAPTURED_WRITE",
  );
});

test("writes that no proxy sees are not lost either", async () => {
  class Tally extends Map {
    total = 0;
    count() {
      this.total++;
    }
    put() {
      super.set(1, 1);
    }
  }
  class Ids {
    static next() {
      Ids.last = 1;
    }
  }
  const [tally, url, bytes, channel] = [new Tally(), new URL("a:b"), new Uint8Array(1), chan(1)];
  await channel.send({ run: () => bytes.fill(1) });
  const writers = [
    () => tally.count(),
    () => tally.put(),
    () => url.searchParams.set("a", "1"),
    async () => (await channel.recv()).run(),
  ];
  for (const writer of writers) await expectCode(go(writer), "ERR_CAPTURED_WRITE");
  for (const writer of [() => Ids.next(), () => (tally.hits = 1)]) {
    expect((await failureOf(go(writer))).message).toMatch(/not extensible/);
  }
});

test("a stack names the goroutine, also when it threw from a callback", async () => {
  function viaTimer() {
    return new Promise((_, reject) => setTimeout(() => reject(new Error("late"))));
  }
  expect((await failureOf(go(viaTimer))).stack).toMatch(
    /at goroutine viaTimer \(.*functions\.test\.mjs:\d+/,
  );
  expect((await failureOf(go.with({ name: "job 7" })(viaTimer))).stack).toContain(
    "at goroutine job 7 (",
  );
});
