import { createReadStream } from "node:fs";
import { createInterface } from "node:readline";
import { createGunzip } from "node:zlib";
import { files, report } from "../job.mjs";
import { count, parse, summary } from "../work/log.mjs";

const tally = {};
for (const file of files())
  for await (const line of createInterface({ input: createReadStream(file).pipe(createGunzip()) }))
    count(tally, parse(line));
report(summary(tally));
