// npm run check:interleavings [switches] [words]: every scenario, or those whose names hold the words.

import { createChecker } from "./explore.mjs";

const [switches = "2", words = ""] = process.argv.slice(2);
const checker = await createChecker();
for (const name of checker.names.filter((each) => each.includes(words))) {
  const { executions, failure } = await checker.explore(name, Number(switches));
  console.log(`${name}: ${executions} interleavings, ${failure ?? "all correct"}`);
  if (failure !== undefined) process.exitCode = 1;
}
await checker.close();
