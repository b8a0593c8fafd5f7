// A bounded load on a rival's own server, on loopback, from the harness's process.

import { once } from "node:events";
import { connect } from "node:net";
import { setTimeout as sleep } from "node:timers/promises";
import { makeOrder, priceOrder } from "./data-tasks.mjs";
import { range } from "./tasks.mjs";

/** @import { Rival } from "./rivals.mjs" */

const CONNECTIONS = 16;
const BODY = makeOrder();
const ANSWER = priceOrder(BODY);
const REQUEST = Buffer.from(
  `POST / HTTP/1.1\r\nHost: localhost\r\nContent-Length: ${BODY.length}\r\n\r\n${BODY}`,
);

/**
 * Sockets, as Node's own client would take more of the two cores than the server does.
 * @type {(port: number, count: number, gap: number) => Promise<{ ms: number, latencies: number[] }>}
 */
async function load(port, count, gap) {
  const sockets = range(CONNECTIONS).map(() =>
    connect(port, "127.0.0.1").setNoDelay().setEncoding("latin1"),
  );
  await Promise.all(sockets.map((socket) => once(socket, "connect")));
  /** @type {number[]} */
  const latencies = [];
  const began = performance.now();
  let next = 0;
  const clients = sockets.map(async (socket) => {
    const chunks = socket[Symbol.asyncIterator]();
    while (next < count) {
      const due = began + next++ * gap;
      if (due > performance.now()) await sleep(due - performance.now());
      // From when it was due, so that a server cannot hide a queue by slowing its clients.
      const sent = Math.min(due, performance.now());
      socket.write(REQUEST);
      for (let text = ""; !text.endsWith(ANSWER); ) {
        const { value, done } = await chunks.next();
        if (done) throw new Error(`the server's answer was wrong: ${text.slice(0, 200)}`);
        text += value;
      }
      latencies.push(performance.now() - sent);
    }
    socket.destroy();
  });
  await Promise.all(clients);
  return { ms: performance.now() - began, latencies };
}

/**
 * Makes a rival answer with its server's figures: the time for `count` requests, or with `perSecond`, the
 * 99th percentile of their latency at that rate.
 * @param {Rival} rival
 * @returns {Rival}
 */
export function underLoad(rival) {
  return {
    stop: rival.stop,
    async ask(_, { count = 0, perSecond } = {}) {
      const { result: port } = await rival.ask("listen");
      const { ms, latencies } = await load(port, count, perSecond ? 1000 / perSecond : 0);
      const p99 = latencies.sort((a, b) => a - b)[Math.floor(count * 0.99)];
      return { result: latencies.length, ms: perSecond ? p99 : ms };
    },
  };
}
