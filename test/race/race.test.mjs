import { describe, expect, test } from "vitest";
import { outputOf, program } from "../support/helpers.mjs";

const env = { GORT_RACE: "1" };

/**
 * Each is [what they share, what follows the write, what precedes the read]. The two goroutines are also
 * put in order through shared memory, which the detector does not see. So without the edge the accesses
 * never overlap, and must still be reported.
 */
const EDGES = {
  "send, receive": ["chan(1)", "await x.send(1)", "await x.recv()"],
  "trySend, tryRecv": ["chan(1)", "x.trySend(1)", "x.tryRecv()"],
  "sendMany, recvMany": ["chan(2)", "await x.sendMany([1, 2])", "await x.recvMany(2)"],
  "send, for await": ["chan(1)", "await x.send(1)", "for await (const _ of x) break"],
  "select, select": ["chan(1)", "await select([x.sending(1)])", "await select({ x })"],
  "unbuffered receive, end of send": ["chan()", "const got = x.recv()", "await x.send(1)"],
  "receive, end of a later send": ["filled(chan(1))", "await x.recv()", "await x.send(1)"],
  "close, receive": ["chan()", "x.close()", "await x.recvOk()"],
  "unlock, lock": ["new Mutex()", "await x.lock(); x.unlock()", "await x.lock()"],
  "unlock, rLock": ["new RWMutex()", "await x.lock(); x.unlock()", "await x.rLock()"],
  "rUnlock, lock": ["new RWMutex()", "await x.rLock(); x.rUnlock()", "x.tryLock()"],
  "release, acquire": ["new Semaphore(1)", "await x.acquire(); x.release()", "await x.acquire()"],
  "done, wait": ["counted(new WaitGroup())", "x.done()", "await x.wait()"],
  "a group's go, wait": [
    "busy(new ErrGroup())",
    "x[0].go(() => {})",
    "x[1].close(); await x[0].wait()",
  ],
  once: ["new Once()", "await x.do(() => {})", "await x.do(() => {})"],
  "atomic store, load": ["new AtomicInt()", "x.store(1)", "x.load()"],
  "map set, get": ["new SharedMap()", "x.set('key', 1)", "x.get('key')"],
  "map update, take": ["new SharedMap()", "x.update('key', () => 1)", "x.take('key')"],
  "cancel, err": ["withCancel(background())", "x[1]()", "x[0].err()"],
  "cancel, a child's done": ["nested()", "x[1]()", "await x[0].done.recvOk()"],
};
const NOT_EDGES = {
  "two readers' locks": ["new RWMutex()", "await x.rLock(); x.rUnlock()", "await x.rLock()"],
  "a failed tryLock": ["new Mutex()", "await x.lock(); x.unlock(); await x.lock()", "x.tryLock()"],
  "a send with room": ["chan(2)", "await x.send(1)", "await x.send(2)"],
  "another value's receive": ["filled(chan(2))", "await x.send(1)", "await x.recv()"],
  "another key": ["new SharedMap()", "x.set('key', 1)", "x.get('other')"],
};

/** Each case has lines of its own, since a pair of places is reported once. */
function casesOf(edges, hasEdge = true) {
  const cases = Object.entries(edges).map(
    ([name, [make, release, acquire]]) => `{
      const x = ${make}, data = shared({ "${name}": 0 }), turn = new Int32Array(new SharedArrayBuffer(4));
      await Promise.all([
        go(async () => { data["${name}"] = 1; ${release}; Atomics.store(turn, 0, 1); }),
        go(async () => { while (Atomics.load(turn, 0) === 0) await sleep(1); ${hasEdge ? acquire : ""}; assert.equal(data["${name}"], 1); }),
      ]);
    }`,
  );
  return `const filled = (c) => (c.trySend(0), c), counted = (group) => (group.add(1), group);
    function busy(group) { const gate = chan(); group.go(() => gate.recv()); return [group, gate]; }
    function nested() { const [outer, cancel] = withCancel(background()); return [withCancel(outer)[0], cancel]; }
    ${cases.join("\n")}`;
}

async function expectRacesOn(source, fields) {
  const { code, stderr } = await program(source, { env });
  const reported = [...stderr.matchAll(/DATA RACE on (?:the field "(.*)"|(.*)) of a shared/g)];
  expect(
    reported.map(([, field, other]) => field ?? other),
    stderr,
  ).toEqual(fields);
  expect(code).toBe(66);
  return stderr;
}

describe("a happens-before edge", () => {
  test("makes a program clean", async () => {
    expect(await outputOf(casesOf(EDGES), { env })).toBe("");
  });

  test("is missed, in every run, once it is taken out", () =>
    expectRacesOn(casesOf(EDGES, false), Object.keys(EDGES)));

  test("is not made by what Go's memory model does not list", () =>
    expectRacesOn(casesOf(NOT_EDGES), Object.keys(NOT_EDGES)));

  test("is made by go, by a result and a failure, by a condition, and by pipelines", async () => {
    const source = `const data = shared({ count: 0 });
      data.count++;
      await go(async () => { data.count++; await go(() => data.count++); data.count++; });
      await go(() => { data.count++; throw new Error(); }).catch(() => data.count++);
      await go.with({ dedicated: true })(() => data.count++);
      const mu = new Mutex(), ready = new Cond(mu);
      const waiter = go(async () => { await mu.lock(); while (data.count < 8) await ready.wait(); data.count++; mu.unlock(); });
      await mu.lock(); data.count++; ready.signal(); mu.unlock();
      await waiter;
      const cells = [0, 1, 2].map(() => shared({ seen: 0 })), see = (cell) => (cell.seen++, cell);
      await parallelMap(cells, see);
      for (const ordered of [false, true]) for await (const cell of fanOut(cells, see, { ordered })) see(cell);
      console.log(data.count, cells[2].seen);`;
    expect(await outputOf(source, { env })).toBe("9 5");
  });

  test("is not made by a result that nobody awaits, or to what follows a go", () =>
    expectRacesOn(
      `const data = shared({ result: 0, spawn: 0 }), turn = new Int32Array(new SharedArrayBuffer(4));
      go(() => { data.result = 1; Atomics.store(turn, 0, 1); });
      while (Atomics.load(turn, 0) === 0) await sleep(1);
      data.result;
      const reader = go(() => data.spawn);
      data.spawn = 1;
      await reader;`,
      ["result", "spawn"],
    ));
});

test("a report names both accesses, comes once, and the program goes on", async () => {
  const source = `const list = shared([0, 0]);
    function bump(at) { for (let count = 0; count < 50; count++) list[at] = count; }
    function start(at) { return go(bump, at); }
    await Promise.all([start(0), start(1), start(1), start(1)]);
    console.error("went on");`;
  const report = await expectRacesOn(source, ["the element [1]"]);
  const access = String.raw`rite by goroutine \d+, bump .*\n +at bump .*main.mjs:2.*\n  which was spawned\n +at start .*main.mjs:3`;
  expect(report.match(new RegExp(access, "g"))).toHaveLength(2);
  expect(report).toMatch(/went on\n$/);
});

test("another exit code stands, and without GORT_RACE nothing is said", async () => {
  const source = `const data = shared({ count: 0 });
    await Promise.all([1, 2].map(() => go(() => data.count++)));`;
  expect((await program(`${source} process.exit(3);`, { env })).code).toBe(3);
  expect((await program(`${source} process.exit(0);`, { env })).code).toBe(66);
  expect(await outputOf(source)).toBe("");
});
