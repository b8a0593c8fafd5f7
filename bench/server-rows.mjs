// A real HTTP server with a limit on its queue, for a minute. Several rows read the same run.

import { selfTimed } from "./rivals.mjs";
import { runServer } from "./servers/load.mjs";

/** @import { Row } from "./row.mjs" */
/** @import { Figures } from "./servers/load.mjs" */

const OVERLOAD = { load: 3, longShare: 0 };
const MIXED = { load: 0.5, longShare: 1 / 50 };
const SERVERS = {
  gort: ["gort"],
  piscina: ["piscina", "2"],
  "piscina, 8 threads": ["piscina", "8"],
};

/** @type {Map<string, Promise<Figures>>} */
const runs = new Map();

/** @type {(title: string, traffic: typeof MIXED, figureOf: (figures: Figures) => number, more: Partial<Row>) => Row} */
function serverRow(title, traffic, figureOf, more) {
  const entries = Object.entries(SERVERS).map(([name, command]) => {
    let round = 0;
    const ask = async () => {
      const key = JSON.stringify([name, traffic, round++]);
      if (!runs.has(key)) runs.set(key, runServer(command, traffic));
      return { result: 0, ms: figureOf(await /** @type {Promise<Figures>} */ (runs.get(key))) };
    };
    return { name, work: title, settings: [{ ask, stop() {} }], expected: 0 };
  });
  return { title: `Server: ${title}`, entries, rounds: 1, ...more };
}

/** @type {Row[]} */
export const serverRows = [
  serverRow(
    "at three times its capacity, the time for each request served",
    OVERLOAD,
    ({ served }) => 1000 / served,
    {
      target: { times: 1, than: ["piscina"] },
    },
  ),
  serverRow("its event-loop delay, 99th percentile", OVERLOAD, ({ delay }) => delay, {
    target: { atMost: 1.2, than: ["piscina"] },
  }),
  serverRow("its memory at 60 s, over that at 20 s", OVERLOAD, ({ growth }) => growth, {
    unit: "times",
    target: { limit: 1.1 },
  }),
  serverRow(
    "one request in fifty takes a second; the others' 99th percentile",
    MIXED,
    ({ shortP99 }) => shortP99,
    {
      target: { atMost: 0.2, than: ["piscina"] },
    },
  ),
  {
    title: "Server: the longest call of go while the heap is full",
    entries: [
      { name: "gort", work: "full heap", settings: [selfTimed("full-heap.mjs")], expected: 0 },
    ],
    unit: "ms",
    rounds: 3,
    target: { limit: 10 },
  },
];
