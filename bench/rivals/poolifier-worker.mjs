import { ThreadWorker } from "poolifier";
import { burn, double, lastByte, weighText } from "../tasks.mjs";

// poolifier's types give all tasks one input, which may be missing. Each of these gets its own.
const tasks = /** @type {import("poolifier").TaskFunctions} */ ({
  double,
  burn,
  lastByte,
  weighText,
});

export default new ThreadWorker(tasks);
