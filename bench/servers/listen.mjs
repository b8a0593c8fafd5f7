// The server around either pool. `/7/secret` hashes that password at that cost, and `/figures` reports.

import { createServer } from "node:http";
import { monitorEventLoopDelay } from "node:perf_hooks";

/** How many requests a server has in hand at most. */
export const MOST_ACCEPTED = 64;

/**
 * @param {(task: { password: string, cost: number }) => Promise<string>} run
 * @param {(error: Error & { code?: string }) => boolean} isRefusal
 */
export function listen(run, isRefusal) {
  const delay = monitorEventLoopDelay({ resolution: 1 });
  delay.enable();
  const server = createServer(async (request, response) => {
    const [, first, password] = String(request.url).split("/");
    if (first === "figures") {
      response.end(
        JSON.stringify({ delay: delay.percentile(99) / 1e6, rss: process.memoryUsage.rss() }),
      );
      delay.reset();
      return;
    }
    try {
      response.end(await run({ password, cost: Number(first) }));
    } catch (error) {
      response.statusCode = isRefusal(/** @type {Error} */ (error)) ? 503 : 500;
      response.end();
    }
  });
  server.keepAliveTimeout = 0;
  server.listen(0, "127.0.0.1", () => console.log(JSON.stringify(server.address())));
}
