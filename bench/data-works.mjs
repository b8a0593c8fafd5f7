// The jobs on real data, for anything that can run a task of data-tasks.mjs by its name.

import { once } from "node:events";
import { readdirSync, readFileSync, statSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { text as textOf } from "node:stream/consumers";
import { fileURLToPath } from "node:url";
import { makeCustomers } from "./data-tasks.mjs";
import { range, sum } from "./tasks.mjs";

/** @import { AddressInfo } from "node:net" */
/** @import { Work } from "./rivals/serve.mjs" */
/** @typedef {typeof import("./data-tasks.mjs")} Tasks */

/**
 * @typedef {object} Runner
 * @property {<K extends keyof Tasks>(name: K, input: Parameters<Tasks[K]>[0]) => Promise<ReturnType<Tasks[K]>>} run
 * @property {(data: Uint8Array) => Promise<Uint8Array>} stampMoved Gives the bytes away, both ways.
 * @property {(items: number[], ordered: boolean) => AsyncIterable<number>} doubleAll
 */

const IN_FLIGHT = 4;
/** Larger scripts are bundles, of which one would be most of the job. */
const LONGEST_SCRIPT = 30_000;
const MODULES = fileURLToPath(new URL("../node_modules", import.meta.url));

/** @type {(pattern: RegExp, longest: number) => string[]} */
function readInstalled(pattern, longest) {
  const names = readdirSync(MODULES, { recursive: true, encoding: "utf8" });
  const paths = names
    .filter((name) => pattern.test(name) && !name.startsWith("."))
    .map((name) => join(MODULES, name));
  return paths
    .filter((path) => statSync(path).isFile() && statSync(path).size <= longest)
    .map((path) => readFileSync(path, "utf8"));
}

/** @type {<T>(make: () => T) => () => T} */
function lazy(make) {
  /** @type {ReturnType<typeof make> | undefined} */
  let value;
  return () => (value ??= make());
}

/** @type {(count: number, call: (index: number, lane: number) => Promise<number>) => Promise<number>} */
async function inFlight(count, call) {
  let next = 0;
  const lanes = range(IN_FLIGHT).map(async (lane) => {
    let total = 0;
    while (next < count) total += await call(next++, lane);
    return total;
  });
  return sum(await Promise.all(lanes));
}

const customers = lazy(makeCustomers);
const doubles = lazy(() => range(100_000).map((index) => index + 0.5));
const markdown = lazy(() => readInstalled(/\.md$/, Number.POSITIVE_INFINITY));
const scripts = lazy(() => readInstalled(/\.[cm]?js$/, LONGEST_SCRIPT));
const ownSource = lazy(() => readFileSync(fileURLToPath(import.meta.url), "utf8"));
const large = lazy(() =>
  range(IN_FLIGHT).map(() => /** @type {Uint8Array} */ (new Uint8Array(16 << 20))),
);

/**
 * @param {Runner} runner
 * @returns {Record<string, Work>}
 */
export function dataWorks({ run, stampMoved, doubleAll }) {
  /** @type {(count: number, value: { length: number }) => Promise<number>} */
  const echoing = (count, value) =>
    inFlight(count, async () => /** @type {typeof value} */ (await run("echo", value)).length);
  /** @type {(phrase: string) => Work} */
  const text =
    (phrase) =>
    ({ count }) =>
      echoing(count, phrase.repeat(100_000 / phrase.length));
  /** @type {(ordered: boolean) => Work} */
  const doubling =
    (ordered) =>
    async ({ count }) => {
      let total = 0;
      for await (const value of doubleAll(range(count), ordered)) total += value;
      return total;
    };
  const server = lazy(() =>
    createServer(async (request, response) =>
      response.end(await run("priceOrder", await textOf(request))),
    ).listen(0, "127.0.0.1"),
  );
  return {
    words: ({ count }) => inFlight(count, (index) => run("lookUp", `word${index}`)),
    prices: ({ count }) => inFlight(count, () => run("totalPrices", 200_000)),
    customers: ({ count }) =>
      inFlight(count, async () => (await run("reprice", customers()))[999].id),
    doubles: ({ count }) => echoing(count, doubles()),
    bytes: ({ count, size }) => echoing(count, new Uint8Array(size).fill(7)),
    moved: ({ count }) =>
      inFlight(count, async (_, lane) => {
        const before = large()[lane][0];
        large()[lane] = await stampMoved(large()[lane]);
        return (large()[lane][0] - before) & 0xff;
      }),
    tree: ({ count }) =>
      inFlight(count, async () => (await run("parseScript", ownSource()))?.body.length ?? 0),
    ascii: text("plain text"),
    wide: text("Kraków 日本語"),
    fanOut: doubling(false),
    fanOutOrdered: doubling(true),
    markdown: () =>
      inFlight(markdown().length, async (index) => (await run("render", markdown()[index])).length),
    scripts: () =>
      inFlight(
        scripts().length,
        async (index) => (await run("parseScript", scripts()[index]))?.body.length ?? 0,
      ),
    async listen() {
      if (!server().listening) await once(server(), "listening");
      return /** @type {AddressInfo} */ (server().address()).port;
    },
  };
}
