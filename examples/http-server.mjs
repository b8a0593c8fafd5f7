// The main thread only serves requests, so it answers while goroutines keep every core busy.

import { once } from "node:events";
import { createServer } from "node:http";
import { background, chan, go, gomaxprocs, withCancel } from "gort";

/** @import { Context, SendChan } from "gort" */

/**
 * Searches until it is told to stop.
 * @param {Context} ctx
 * @param {SendChan<void>} began
 */
function search(ctx, began) {
  began.trySend();
  let tried = 0;
  while (ctx.err() === undefined) tried++;
  return tried;
}

const [[ctx, cancel], began] = [withCancel(background()), chan(gomaxprocs())];
const server = createServer(async (request, response) => {
  if (request.url === "/search") await go(search, ctx, began);
  response.end(`${request.url} answered`);
});
await once(server.listen(0, "127.0.0.1"), "listening");
const { port } = /** @type {import("node:net").AddressInfo} */ (server.address());

/** @param {string} path */
const get = async (path) => (await fetch(`http://127.0.0.1:${port}${path}`)).text();
const searches = Array.from({ length: gomaxprocs() }, () => get("/search"));
for (const _ of searches) await began.recv();

console.log(await get("/health"), "while every core is busy");
cancel();
console.log((await Promise.all(searches))[0]);
server.close();

// Output:
// /health answered while every core is busy
// /search answered
