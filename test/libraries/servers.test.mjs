// The recipes of docs/servers.md, as they are written there.

import { readFileSync } from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { node, root, run } from "../support/helpers.mjs";
import { withFolder } from "./harness/scratch.mjs";

const page = readFileSync(join(root, "docs/servers.md"), "utf8");
const recipes = Object.fromEntries(
  [...page.matchAll(/^```mjs\n\/\/ (\S+)\n(.*?)^```/gms)].map(([, name, code]) => [name, code]),
);

const outputOf = (main, { flags = [], files } = {}) =>
  withFolder("server", { ...recipes, "main.mjs": main, ...files }, async (cwd) => {
    const { code, stdout, stderr } = await run(node, [...flags, "main.mjs"], {
      cwd,
      limit: 60_000,
    });
    expect({ code, stderr }).toEqual({ code: 0, stderr: "" });
    return stdout;
  });

/** Prints a line for each span, some time after it is handed over. */
const EXPORTER = `{ shutdown: async () => {}, export: (spans, done) => void setTimeout(() => {
  for (const span of spans) console.log(JSON.stringify([span.name, span.spanContext().spanId, span.parentSpanContext?.spanId, span.spanContext().traceId]));
  done({ code: 0 });
}, 5) }`;
const tracing = {
  flags: ["--import", "./tracing.mjs"],
  files: { "tracing.mjs": recipes["tracing.mjs"].replace("new ConsoleSpanExporter()", EXPORTER) },
};
const TRACED = `import { trace } from "@opentelemetry/api"; import { go, parallelMap, shutdown } from "gort";
  const tracer = trace.getTracer("shop");
  const inSpan = (name, work) => tracer.startActiveSpan(name, async (span) => { await work?.(); span.end(); });`;

test.each(["", "await shutdown();"])(
  "OpenTelemetry's spans keep their parents, and are flushed. %s",
  async (ending) => {
    const main = `${TRACED}
    const handle = (n) => inSpan("request " + n, async () => {
      await go(() => inSpan("render " + n, () => go(() => inSpan("nested " + n))));
      await go.with({ dedicated: true })(() => inSpan("dedicated " + n));
      await parallelMap([n], (item) => inSpan("item " + item));
    });
    await Promise.all([1, 2].map(handle));
    ${ending}`;
    const spans = (await outputOf(main, tracing))
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    const nameOf = (id) => spans.find(([, own]) => own === id)?.[0];
    const expected = [1, 2].flatMap((n) => [
      `request ${n} in undefined`,
      `render ${n} in request ${n}`,
      `nested ${n} in render ${n}`,
      `dedicated ${n} in request ${n}`,
      `item ${n} in request ${n}`,
    ]);
    expect(spans.map(([name, , parent]) => `${name} in ${nameOf(parent)}`).sort()).toEqual(
      expected.sort(),
    );
    expect(new Set(spans.map((span) => span[3])).size).toBe(2);
  },
);

test("OpenTelemetry's batch goes out from an idle thread while the program runs", async () => {
  const main = `${TRACED}
    const exported = new Int32Array(new SharedArrayBuffer(4));
    await go((flag) => { const { log } = console; console.log = (line) => { log(line); Atomics.store(flag, 0, 1); }; return inSpan("idle"); }, exported);
    while (Atomics.load(exported, 0) === 0) await new Promise((resolve) => setTimeout(resolve, 50));`;
  expect(await outputOf(main, tracing)).toContain('"idle"');
});

test("prom-client counts what goroutines count", async () => {
  const main = `import { go } from "gort"; import { register } from "prom-client"; import { hashed } from "./metrics.mjs";
    for (const _ of [1, 2]) {
      await Promise.all(Array.from({ length: 50 }, () => go(() => hashed.add(1))));
      console.log(await register.metrics());
    }`;
  expect(await outputOf(main)).toMatch(
    /^hashed_total 50$.*^hashed_total 100$.*^goroutine_wait_p99_seconds 0\.\d+$/ms,
  );
});

test.each(["", "process.exit();"])(
  "pino loses no line, and each has its request. %s",
  async (ending) => {
    const main = `import { go } from "gort"; import { log, request } from "./log.mjs";
    await Promise.all(Array.from({ length: 500 }, (_, id) => request.run({ id }, () => go((n) => log.info({ n }, "done"), id))));
    ${ending}`;
    const files = ending && { "log.mjs": recipes["log.mjs"].replace("sync: false", "sync: true") };
    const lines = (await outputOf(main, { files }))
      .trim()
      .split("\n")
      .map((line) => JSON.parse(line));
    expect(new Set(lines.filter(({ id, n }) => id === n).map(({ id }) => id)).size).toBe(500);
  },
);

test("Sentry.init in a preload is no set-up that a thread has missed", async () => {
  const files = {
    "instrument.mjs": `import * as Sentry from "@sentry/node";
      const transport = () => ({ send: async ([, [[, event]]]) => (event.message && console.log(event.message), {}), flush: async () => true });
      Sentry.init({ dsn: "http://key@127.0.0.1/1", transport });`,
  };
  const main = `import * as Sentry from "@sentry/node"; import { go } from "gort";
    await go(() => { Sentry.captureMessage("from a goroutine"); return Sentry.flush(); });`;
  expect(await outputOf(main, { files, flags: ["--import", "./instrument.mjs"] })).toBe(
    "from a goroutine\n",
  );
});
