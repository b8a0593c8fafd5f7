// An error in a goroutine of a WaitGroup reaches whoever waits, or else ends the process.

import { chan, go, numGoroutine, stats, WaitGroup } from "gort";
import { expect, test } from "vitest";
import { failureOf, program, sharedWords, until } from "../support/helpers.mjs";
import { holdUntil, raise } from "../support/threads.mjs";

function fails(message = "failed") {
  throw new Error(message);
}

test("nothing is committed after a goroutine has failed", async () => {
  const { code, stdout, stderr } = await program(`const group = new WaitGroup();
    group.go(() => { throw new Error("failed"); });
    await group.wait(); console.log("committed"); process.exit(0);`);
  expect([code, stdout]).toEqual([1, ""]);
  expect(stderr).toContain("Error: failed");
});

test("an error that nobody waits for is an unhandled rejection", async () => {
  for (const around of ["", "go"]) {
    const { code, stderr } = await program(
      `${around}(() => new WaitGroup().go(() => { throw new Error("failed"); }))${around ? "" : "()"};`,
    );
    expect([code, stderr.includes("Error: failed")]).toEqual([1, true]);
  }
});

test("an error that comes before the wait is kept for it", async () => {
  const group = new WaitGroup();
  await go(() => {});
  const { finished } = stats().goroutines;
  group.go(fails);
  while (stats().goroutines.finished === finished);
  expect((await failureOf(group.wait())).message).toBe("failed");
});

test("wait rejects at once, and the group can be waited on and used again", async () => {
  const [group, gate] = [new WaitGroup(), chan()];
  group.go(() => gate.recv());
  group.go(fails, "first");
  expect((await failureOf(group.wait())).message).toBe("first");
  gate.close();
  await group.wait();
  group.go(fails, "second");
  expect((await failureOf(group.wait())).message).toBe("second");
  await group.wait();
});

test("a goroutine that waits gets the error, and the others of that round are not unhandled", async () => {
  const message = await go(() => {
    const group = new WaitGroup();
    for (let n = 0; n < 50; n++) group.go(fails);
    return group.wait().catch((error) => error.message);
  });
  expect(message).toBe("failed");
});

test("the first error is not lost to a later one", async () => {
  const [group, gate] = [new WaitGroup(), chan()];
  await go(() => {});
  const { finished } = stats().goroutines;
  group.go(fails, "first");
  while (stats().goroutines.finished === finished);
  group.go(() => gate.recv().then(() => fails("second")));
  const failure = failureOf(group.wait());
  gate.close();
  expect((await failure).message).toBe("first");
});

test("a wait has the error though the spawner's thread is held", async () => {
  const [group, flags] = [new WaitGroup(), sharedWords(2)];
  const spawner = go.with({ dedicated: true })(() => {
    group.go(() => raise(flags) ?? fails());
    holdUntil(flags, 1);
  });
  await until(() => Atomics.load(flags, 0) === 1 && numGoroutine() === 2);
  expect((await failureOf(group.wait())).message).toBe("failed");
  raise(flags, 1);
  await spawner;
});

test("a wait that has ended does not take the error of a later round", async () => {
  const [group, flags] = [new WaitGroup(), sharedWords()];
  group.add(1);
  const first = group.wait();
  const second = go(async () => {
    group.done();
    group.go(fails, "second round");
    const { message } = await group.wait().catch((error) => error);
    return raise(flags) ?? message;
  });
  holdUntil(flags);
  expect([await first, await second]).toEqual([undefined, "second round"]);
});

test("the error of a retry is reported while a goroutine of the failed attempt still runs", async () => {
  const { code, stderr } = await program(`const group = new WaitGroup();
    group.go(() => { throw new Error("attempt 1"); }); group.go(() => chan().recv());
    await group.wait().catch(() => {});
    group.go(() => { throw new Error("attempt 2"); });`);
  expect([code, stderr.includes("Error: attempt 2")]).toEqual([1, true]);
});

test("a wait that nobody awaits is silent at a shutdown", async () => {
  const source = "const group = new WaitGroup(); group.add(1); group.wait(); await shutdown();";
  expect((await program(source)).code).toBe(0);
});

test("inline, a loop that polls is refused if its call has a signal", async () => {
  const source = `const { signal } = new AbortController();
    await go.with({ signal })((quit) => { while (!quit.tryRecv()); }, chan()).catch(({ code }) => console.log(code));`;
  expect((await program(source, { env: { GORT_INLINE: "1" } })).stdout.trim()).toBe(
    "ERR_WOULD_BLOCK",
  );
});
