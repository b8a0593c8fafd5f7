// A host with a large heap of its own, whose full collections therefore stop it for long.

import { setTimeout as sleep } from "node:timers/promises";
import { makeText, range, sum } from "../tasks.mjs";

/** @import { Pool } from "./pool-works.mjs" */
/** @import { Input, Work } from "./serve.mjs" */

const REST_MS = 100;

/** Gives a function that tells the event loop's longest pause since it was last called. */
function watchPauses() {
  let [last, longest] = [performance.now(), 0];
  setInterval(() => {
    const now = performance.now();
    longest = Math.max(longest, now - last);
    last = now;
  }, 1);
  return () => {
    const taken = longest;
    longest = 0;
    return taken;
  };
}

/**
 * @param {Input} input
 * @param {unknown} alsoHeld
 */
function makeHost({ objects, count }, alsoHeld) {
  /** @type {{ id: number, valid: boolean }[]} */
  const live = new Array(objects);
  for (let id = 0; id < objects; id++) live[id] = { id, valid: true };
  return {
    alsoHeld,
    live,
    texts: range(count).map(makeText),
    // The watch runs on between requests, so a pause that is put off counts towards the next one.
    takeLongestPause: watchPauses(),
  };
}

/**
 * Sends bursts of large strings, and gives the longest pause. The host is made by the first request.
 * @param {Pool["weighText"]} weighText
 * @param {() => unknown} [makeHeld] Something more for the host to keep alive.
 * @returns {Work}
 */
export function burstsFromLargeHost(weighText, makeHeld) {
  /** @type {ReturnType<typeof makeHost> | undefined} */
  let host;
  return async (input) => {
    host ??= makeHost(input, makeHeld?.());
    let result = 0;
    for (let burst = 0; burst < input.bursts; burst++) {
      result += sum(await Promise.all(host.texts.map((text) => weighText(text))));
      await sleep(REST_MS);
    }
    return { result: result + host.live.length, ms: host.takeLongestPause() };
  };
}
