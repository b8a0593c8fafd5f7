import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { input, report } from "../job.mjs";
import { count, parse, summary } from "../work/log.mjs";

const tally = {};
for await (const line of createInterface({ input: createReadStream(input()) }))
  count(tally, parse(line));
report(summary(tally));
