// Each rival is a process of its own. It reads one request a line, [work, input], and answers with
// the time that the work took and its result, which the harness checks.

import { createInterface } from "node:readline";

export async function serve(works) {
  for await (const line of createInterface({ input: process.stdin })) {
    const [name, input] = JSON.parse(line);
    const began = performance.now();
    const result = await works[name](input);
    const ms = performance.now() - began;
    console.log(JSON.stringify(typeof result === "object" ? result : { result, ms }));
  }
  process.exit();
}
