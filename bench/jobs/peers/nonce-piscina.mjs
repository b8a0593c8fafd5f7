import { items, report, THREADS } from "../job.mjs";
import { createPool } from "./pool.mjs";

const BATCH = 20_000;
const [pool, puzzle] = [createPool(), items()];
const running = [];
let found = -1;
for (let first = 0; found < 0; first += BATCH) {
  running.push(pool.run([first, first + BATCH, ...puzzle]));
  if (running.length > THREADS) found = await running.shift();
}
report([found]);
process.exit();
