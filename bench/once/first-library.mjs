// Prints an Answer: what libraries that are set up beside `go` cost, in the first call or in later ones.

import { once } from "node:events";
import { Worker } from "node:worker_threads";
import { go, setUp } from "gort";
import { marked } from "marked";
import { z } from "zod";

const LATER_CALLS = 20_000;

setUp(() => marked.use({ breaks: true }));
const Note = z.object({ text: z.string() });

/** @param {string} text Nothing is done for an empty one, so that only the call is timed. */
function render(text) {
  return text === "" ? 0 : String(marked.parse(Note.parse({ text }).text)).length;
}

/** @param {string} text */
function bare(text) {
  return text.length;
}

/** @param {() => Promise<unknown>} work */
async function timeOf(work) {
  const began = performance.now();
  await work();
  return performance.now() - began;
}

/** @param {(text: string) => number} fn */
async function laterCalls(fn) {
  const times = [];
  for (let round = 0; round < 7; round++)
    times.push(
      await timeOf(() => Promise.all(Array.from({ length: LATER_CALLS }, () => go(fn, "")))),
    );
  return Math.min(...times) / LATER_CALLS;
}

const first = await timeOf(() => go(render, "a"));
const result = await go(render, "a");
if (process.argv[2] === "first") {
  const imports = ["marked", "zod"]
    .map((name) => `import "${import.meta.resolve(name)}";`)
    .join("");
  const source = `${imports} import { parentPort } from "node:worker_threads"; parentPort.postMessage(0);`;
  const loading = await timeOf(() =>
    once(new Worker(new URL(`data:text/javascript,${encodeURIComponent(source)}`)), "message"),
  );
  console.log(JSON.stringify({ result, ms: first - loading }));
} else {
  const beside = { "only arguments": await laterCalls(bare) };
  console.log(JSON.stringify({ result, ms: await laterCalls(render), beside }));
}
