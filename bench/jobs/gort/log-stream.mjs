import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { fanOut } from "gort";
import { input, report } from "../job.mjs";
import { count, parse, summary } from "../work/log.mjs";

const tally = {};
for await (const request of fanOut(createInterface({ input: createReadStream(input()) }), parse))
  count(tally, request);
report(summary(tally));
