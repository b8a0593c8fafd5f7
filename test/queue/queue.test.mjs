// The queue example on a real Redis, which this test starts on loopback. It needs `redis-server`.

import { createHash } from "node:crypto";
import { once } from "node:events";
import { createServer } from "node:net";
import { Queue } from "bullmq";
import { expect, onTestFinished, test } from "vitest";
import { node, range, run, scratchFolder, until } from "../support/helpers.mjs";

const [JOBS, ROUNDS] = [150, 20_000];

async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** Gives the child, what it has printed so far, and the promise of its end. */
function start(command, args, options) {
  const own = { printed: "" };
  const started = (child) => {
    own.child = child;
    child.stdout.on("data", (text) => {
      own.printed += text;
    });
  };
  own.ended = run(command, args, { ...options, started });
  onTestFinished(() => own.child.kill("SIGKILL"));
  return own;
}

const idsIn = ({ printed }, verb) =>
  Array.from(printed.matchAll(new RegExp(`${verb} (\\S+)`, "g")), ([, id]) => id);
const unfinished = (worker) =>
  idsIn(worker, "took").filter((id) => !idsIn(worker, "did").includes(id));

test("no job is lost when one process is killed, and another drains on SIGTERM", async () => {
  const port = await freePort();
  const redis = start("redis-server", ["--bind", "127.0.0.1", "--port", port, "--save", ""], {
    cwd: scratchFolder(),
  });
  await Promise.race([until(() => redis.printed.includes("Ready to accept")), redis.ended]);
  const queue = new Queue("digests", { connection: { host: "127.0.0.1", port } });
  const env = {
    REDIS_PORT: String(port),
    REDIS_HOST: "127.0.0.1",
    LOCK_MS: "2000",
    GOMAXPROCS: "2",
  };
  const [killed, stopped, last] = range(3).map(() =>
    start(node, ["examples/queue/worker.mjs"], { env }),
  );
  await until(async () => (await queue.getWorkersCount()) === 3);
  const jobs = await queue.addBulk(
    range(JOBS).map((n) => ({ name: "digest", data: { text: `job ${n}`, rounds: ROUNDS } })),
  );

  await until(() =>
    [killed, stopped].every((each) => idsIn(each, "did").length > 1 && unfinished(each).length > 1),
  );
  killed.child.kill("SIGKILL");
  stopped.child.kill("SIGTERM");
  expect(await stopped.ended).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/drained\n$/),
  });
  expect(unfinished(stopped)).toEqual([]);
  await killed.ended;
  // Each process may hold one more while it reports a result.
  expect(unfinished(killed).length).toBeLessThanOrEqual(2 * 2 + 1);

  await until(
    async () => (await queue.getCompletedCount()) + (await queue.getFailedCount()) === JOBS,
  );
  const done = await Promise.all(jobs.map(({ id }) => queue.getJob(id)));
  expect(done.filter((job) => job.stalledCounter > 0).length).toBeGreaterThan(0);
  for (const { data, returnvalue } of done) {
    const digest = range(ROUNDS).reduce(
      (text) => createHash("sha256").update(text).digest("hex"),
      data.text,
    );
    expect(returnvalue).toBe(digest);
  }
  last.child.kill("SIGTERM");
  expect((await last.ended).code).toBe(0);
  await queue.close();
});
