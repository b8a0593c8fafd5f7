import {
  AtomicInt,
  Cond,
  chan,
  ErrGroup,
  go,
  Mutex,
  Once,
  RWMutex,
  Semaphore,
  SharedMap,
  shared,
  Ticker,
  Timer,
  WaitGroup,
} from "gort";
import { describe, expect, test } from "vitest";
import { expectCode, outputOf, program, range } from "../support/helpers.mjs";

class Service extends Mutex {
  hits = 0;
  tags = new Map([["kind", ["web"]]]);

  constructor(name) {
    super();
    this.name = name;
    this.self = this;
  }

  report() {
    return [
      this instanceof Service,
      this.name,
      this.tags.get("kind")[0],
      this.self === this,
      this.tryLock(),
    ];
  }
}

describe("an instance of a class that extends Mutex", () => {
  const LOCKED = [true, "api", "web", true, false];

  test("has its class, fields and lock as an argument, a capture and a sent value", async () => {
    const [service, channel, map] = [new Service("api"), chan(1), new SharedMap()];
    await service.lock();
    await channel.send(service);
    map.set("key", { service });
    expect(await go((own) => own.report(), service)).toEqual(LOCKED);
    expect(await go(async () => (await channel.recv()).report())).toEqual(LOCKED);
    expect(await go(() => map.get("key").service.report())).toEqual(LOCKED);
    expect(await go(() => service.report())).toEqual(LOCKED);
    await go(() => service.unlock());
    expect(service.tryLock()).toBe(true);
  });

  test("has them as a result", async () => {
    const made = await go(async () => {
      const service = new Service("api");
      await service.lock();
      return service;
    });
    expect(made.report()).toEqual(LOCKED);
  });

  test("comes back as the same object, unless its fields differ", async () => {
    const service = Object.assign(new Service("api"), { done: chan() });
    expect(await go((own) => own, service)).toBe(service);
    const changes = [
      (own) => own.hits++,
      (own) => own.tags.get("kind").pop(),
      (own) => Object.assign(own, { done: chan() }),
    ];
    for (const change of changes) {
      const back = await go((own, apply) => [apply(own), own], service, change);
      expect(back[1] === service).toBe(false);
    }
    expect([service.hits, service.tags.get("kind")]).toEqual([0, ["web"]]);
  });

  test("is refused if its fields cannot travel", async () => {
    const source = `class Private extends Mutex { #count = 0; }
      class Weak extends Mutex { seen = new WeakMap(); }
      class Mapped extends Mutex { seen = new Map(); }
      for (const [own, message] of [[new Private(), /Private.*private/], [new Weak(), /Weak.*WeakMap/]])
        await assert.rejects(go((given) => given.tryLock(), own), { code: "GORT_FIELDS_NOT_SENT", message });
      for (const value of [new Mapped(), { mapped: new Mapped() }])
        assert.throws(() => shared(value), { code: "ERR_NOT_SENDABLE", message: /SharedMap/ });`;
    expect(await program(source)).toMatchObject({ code: 0, stderr: "" });
  });

  test("cannot be changed where it is captured", async () => {
    const service = new Service("api");
    await expectCode(
      go(() => Object.assign(service, { hits: 1 })),
      "ERR_CAPTURED_WRITE",
    );
  });

  test("has the same fields on every thread once it is shared, or is in a shared value", async () => {
    class Counter extends Mutex {
      count = 0;
      changed = new Cond(this);
      async add() {
        await this.withLock(() => this.count++);
        this.changed.broadcast();
      }
    }
    const addMany = async (counter) => {
      for (let left = 100; left > 0; left--) await counter.add();
      return counter;
    };
    for (const counter of [shared(new Counter()), shared({ inner: new Counter() }).inner]) {
      await counter.lock();
      const adding = Promise.all(range(3).map(() => go(addMany, counter)));
      while (counter.count < 300) await counter.changed.wait();
      counter.unlock();
      expect((await adding).map((back) => back === counter)).toEqual([true, true, true]);
    }
  });

  test("is made by the module that exports its class", async () => {
    const files = {
      "named.mjs": `import { Mutex } from "gort";
        export class Named extends Mutex { name = "first"; }
        export const nameOf = (one) => one instanceof Named && one.name + one.tryLock();`,
    };
    const source = `import { Named, nameOf } from "./named.mjs";
      const only = new Named();
      await only.lock();
      console.log(await go(nameOf, only), await go(() => nameOf(only)));`;
    expect(await outputOf(source, { files })).toBe("firstfalse firstfalse");
  });
});

test.each([
  [RWMutex, [], (own) => own.tryRLock(), (own) => !own.tryLock()],
  [Semaphore, [1], (own) => own.tryAcquire(), (own) => !own.tryAcquire()],
  [
    Once,
    [],
    (own) => own.do(() => {}),
    (own) => own.do(() => expect.unreachable()).then(() => true),
  ],
  [Cond, [new Mutex()], (own) => own.signal(), () => true],
  [WaitGroup, [], (own) => own.add(1), (own) => own.done() === undefined],
  [ErrGroup, [], (own) => own.wait(), (own) => own.ctx.err() !== undefined],
  [AtomicInt, [4], (own) => own.add(1), (own) => own.load() === 5],
  [SharedMap, [], (own) => void own.set("key", 1), (own) => own.get("key") === 1],
  [Timer, [1e6], (own) => own.stop(), (own) => !own.stop()],
  [Ticker, [1e6], (own) => own.reset(1), (own) => own.c.recv().then(() => true)],
])("a class two steps from %o travels around the same record", async (Base, args, use, isUsed) => {
  class Middle extends Base {
    label = "kept";
  }
  class Leaf extends Middle {
    shout() {
      return this.label.toUpperCase();
    }
  }
  const useAndShout = async (own, act) => [await act(own), own.shout()][1];
  for (const make of [() => new Leaf(...args), () => shared(new Leaf(...args))]) {
    const [passed, captured] = [make(), make()];
    expect(await go(useAndShout, passed, use)).toBe("KEPT");
    expect(await go(() => useAndShout(captured, use))).toBe("KEPT");
    expect([await isUsed(passed), await isUsed(captured)]).toEqual([true, true]);
  }
});
