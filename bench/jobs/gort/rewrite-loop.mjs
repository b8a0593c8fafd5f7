import { once } from "node:events";
import { createWriteStream } from "node:fs";
import { finished } from "node:stream/promises";
import { lines, parallel } from "gort";
import { input, output, reportOutput } from "../job.mjs";
import { format, isRead, parse } from "../work/rewrite.mjs";

const out = createWriteStream(output());
for await (const line of parallel(lines(input())).map(parse).filter(isRead).map(format))
  if (!out.write(`${line}\n`)) await once(out, "drain");
await finished(out.end());
reportOutput();
