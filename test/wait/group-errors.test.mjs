// An error in a goroutine of a WaitGroup reaches whoever waits, or else ends the process.

import { chan, go, stats, WaitGroup } from "gort";
import { expect, test } from "vitest";
import { failureOf, program } from "../support/helpers.mjs";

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
