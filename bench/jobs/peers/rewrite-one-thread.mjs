import { once } from "node:events";
import { createReadStream, createWriteStream } from "node:fs";
import { createInterface } from "node:readline";
import { finished } from "node:stream/promises";
import { input, output, reportOutput } from "../job.mjs";
import { format, isRead, parse } from "../work/rewrite.mjs";

const out = createWriteStream(output());
for await (const line of createInterface({ input: createReadStream(input()) })) {
  const request = parse(line);
  if (isRead(request) && !out.write(`${format(request)}\n`)) await once(out, "drain");
}
await finished(out.end());
reportOutput();
