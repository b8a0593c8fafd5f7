// Starts a server, and sends it requests on loopback at times that do not depend on its answers.

import { spawn } from "node:child_process";
import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { fileURLToPath } from "node:url";
import hash from "./hash.mjs";

/** @import { Socket } from "node:net" */

/**
 * @typedef {object} Figures
 * @property {number} served Requests a second.
 * @property {number} delay The 99th percentile of the server's event-loop delay.
 * @property {number} growth Its resident memory at the end, over that a third of the way through.
 * @property {number} shortP99 Of the latency of the short requests.
 */

const SECONDS = 60;
const WARM_UP_SECONDS = 3;
const password = "correct-horse";

/**
 * The cost whose hash takes nearest to this long here.
 * @param {number} milliseconds
 */
function hashOfAbout(milliseconds) {
  const timeOf = (/** @type {number} */ cost) => {
    const began = performance.now();
    return { cost, answer: hash({ password, cost }), ms: performance.now() - began };
  };
  const quickest = Math.min(...[8, 8, 8, 8, 8].map((cost) => timeOf(cost).ms));
  const cost = 8 + Math.round(Math.log2(milliseconds / quickest));
  return { ...timeOf(cost), ms: quickest * 2 ** (cost - 8) };
}

/** @type {{ short: ReturnType<typeof hashOfAbout>, long: ReturnType<typeof hashOfAbout> } | undefined} */
let kinds;

/** Sockets, as Node's own client would take more of the two cores than the server does. */
function clientOf(/** @type {number} */ port) {
  /** @type {Socket[]} */
  const free = [];
  return async (/** @type {string} */ path) => {
    const socket =
      free.pop() ?? connect(port, "127.0.0.1").setNoDelay().setEncoding("latin1").unref();
    socket.write(`GET ${path} HTTP/1.1\r\nHost: localhost\r\n\r\n`);
    // Each answer is one small write.
    const [text] = await once(socket, "data");
    free.push(socket);
    return { status: Number(text.slice(9, 12)), body: text.split("\r\n\r\n")[1] };
  };
}

/** The same arrivals for every rival. */
function seededRandom() {
  let state = 1;
  return () => {
    state = (state * 48271) % 2147483647;
    return state / 2147483647;
  };
}

/**
 * Throws if a request that was not refused gets anything but its hash.
 * @param {string[]} command A server in this folder, and its arguments.
 * @param {{ load: number, longShare: number }} traffic `load` is a multiple of what two cores can do.
 * @returns {Promise<Figures>}
 */
export async function runServer([name, ...args], { load, longShare }) {
  kinds ??= { short: hashOfAbout(10), long: hashOfAbout(1000) };
  const { short, long } = kinds;
  const gap = (short.ms * (1 - longShare) + long.ms * longShare) / 2 / load;
  const file = fileURLToPath(new URL(`${name}.mjs`, import.meta.url));
  const server = spawn(process.execPath, [file, ...args], {
    env: { ...process.env, GOMAXPROCS: "2" },
    stdio: ["ignore", "pipe", "inherit"],
  });
  try {
    const get = clientOf(JSON.parse((await once(server.stdout, "data"))[0]).port);
    const figures = async () => JSON.parse((await get("/figures")).body);
    const random = seededRandom();
    /** Gives the latencies of the short requests that were served. */
    const send = async (/** @type {number} */ seconds) => {
      const requests = [];
      for (
        let due = performance.now(), end = due + seconds * 1000;
        due < end;
        due += gap * Math.log(1 / random())
      ) {
        const early = due - performance.now();
        if (early > 0) await sleep(early);
        const [kind, sent] = [
          random() < longShare ? long : short,
          Math.min(due, performance.now()),
        ];
        const request = get(`/${kind.cost}/${password}`).then(({ status, body }) => {
          if (status !== 503 && body !== kind.answer)
            throw new Error(`${name} lost a request: ${status}`);
          return status === 503 || kind === long ? [] : [performance.now() - sent];
        });
        requests.push(request);
      }
      return (await Promise.all(requests)).flat();
    };
    await send(WARM_UP_SECONDS);
    await figures();
    const began = performance.now();
    const early = sleep((SECONDS * 1000) / 3).then(figures);
    const latencies = (await send(SECONDS)).sort((a, b) => a - b);
    const served = (latencies.length * 1000) / (performance.now() - began);
    const [first, last] = [await early, await figures()];
    const shortP99 = latencies[Math.floor(latencies.length * 0.99)];
    return {
      served,
      delay: Math.max(first.delay, last.delay),
      growth: last.rss / first.rss,
      shortP99,
    };
  } finally {
    server.kill();
    await once(server, "exit");
  }
}
