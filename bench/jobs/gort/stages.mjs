import { fanOut } from "gort";
import { files, report } from "../job.mjs";
import { blur, decode, encode } from "../work/jpeg.mjs";

const results = [];
for await (const result of fanOut(fanOut(fanOut(files(), decode), blur), encode))
  results.push(result);
report(results);
