// npm run check:interleavings [switches] [words] [plain]: every scenario, or those whose names hold the
// words. With "plain", threads are switched at plain accesses too.

import { createChecker } from "./explore.mjs";

const [switches = "2", words = "", where] = process.argv.slice(2);
const checker = await createChecker();
for (const name of checker.names.filter((each) => each.includes(words))) {
  const { executions, failure } = await checker.explore(name, Number(switches), where === "plain");
  console.log(`${name}: ${executions} interleavings, ${failure ?? "all correct"}`);
  if (failure !== undefined) process.exitCode = 1;
}
await checker.close();
