// A server whose CPU work runs in goroutines. With PORT set it serves until SIGTERM or Ctrl-C; without, it
// shows itself off and stops.
//
//   PORT=8080 node examples/http-server.mjs
//   curl localhost:8080/primes?below=5000000

import { once } from "node:events";
import { createServer } from "node:http";
import { background, go, notifyContext, stats, withTimeout } from "gort";

/** @import { IncomingMessage, ServerResponse } from "node:http" */
/** @import { Context } from "gort" */

/**
 * Counts by trial division, and gives up once nobody wants the answer.
 * @param {Context} ctx
 * @param {number} below
 */
function countPrimes(ctx, below) {
  let count = 0;
  for (let n = 2; n < below; n++) {
    if (n % 4096 === 0 && ctx.err()) throw ctx.err();
    let divisor = 2;
    while (divisor * divisor <= n && n % divisor !== 0) divisor++;
    if (divisor * divisor > n) count++;
  }
  return count;
}

// More may be under way than there are cores, so that a short request can pass long ones.
const [concurrency, maxQueue] = [8, 16];
const limited = go.with({ concurrency, maxQueue });
const DEADLINE_MS = 30_000;

/** @type {Record<string, number>} */
const STATUS = { ERR_QUEUE_FULL: 503, ERR_HEAP_FULL: 503, ERR_DEADLINE_EXCEEDED: 504 };

/** @type {(below: number, response: ServerResponse) => Promise<void>} */
async function answerPrimes(below, response) {
  const [ctx, cancel] = withTimeout(background(), DEADLINE_MS);
  // This comes when the client leaves, and also after the answer.
  response.once("close", cancel);
  try {
    // The signal takes a call out of the queue, and the context stops one that has started.
    response.end(`${await limited.with({ signal: ctx.signal })(countPrimes, ctx, below)}\n`);
  } catch (error) {
    const { code } = /** @type {{ code: string }} */ (error);
    if (code === "ERR_CANCELED") return;
    if (!(code in STATUS)) console.error(error);
    response.writeHead(STATUS[code] ?? 500).end();
  }
}

/** In Prometheus's text format. */
function metrics() {
  const { waitTime, runTime } = stats();
  return `gort_running ${limited.running}
gort_queued ${limited.queued}
gort_wait_seconds{quantile="0.99"} ${waitTime.p99 / 1000}
gort_run_seconds{quantile="0.99"} ${runTime.p99 / 1000}
`;
}

/** @type {(request: IncomingMessage, response: ServerResponse) => void} */
function route(request, response) {
  const url = URL.parse(String(request.url), "http://localhost");
  const below = Number(url?.searchParams.get("below") ?? Number.NaN);
  if (url?.pathname === "/metrics") response.end(metrics());
  else if (url?.pathname !== "/primes") response.writeHead(404).end();
  else if (Number.isSafeInteger(below)) void answerPrimes(below, response);
  else response.writeHead(400).end("below must be a whole number\n");
}

const server = createServer(route);
await once(server.listen(Number(process.env.PORT ?? 0), "127.0.0.1"), "listening");
const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());
const [stopping, stop] = notifyContext(background(), "SIGTERM", "SIGINT");
if (process.env.PORT === undefined) await showOff().finally(stop);
else console.log(`listening on port ${port}`);

// A graceful stop: take no more, and answer what has been accepted. The process then ends by itself.
await stopping.done.recv();
await once(server.close(), "close");
console.log("stopped");

async function showOff() {
  /** @type {(path: string, signal?: AbortSignal) => Promise<Response>} */
  const get = (path, signal) => fetch(`http://127.0.0.1:${port}${path}`, { signal });
  /** @param {string} line */
  const untilMetric = async (line) => {
    while (!(await (await get("/metrics")).text()).includes(`${line}\n`));
    console.log(line);
  };
  console.log((await (await get("/primes?below=100000")).text()).trim());
  const leave = new AbortController();
  for (let n = 0; n < concurrency + maxQueue; n++)
    get("/primes?below=1e15", leave.signal).catch(() => {});
  await untilMetric(`gort_queued ${maxQueue}`);
  console.log((await get("/primes?below=10")).status);
  leave.abort();
  await untilMetric("gort_running 0");
  server.closeAllConnections();
}

// Output:
// 9592
// gort_queued 16
// 503
// gort_running 0
// stopped
