import { lines, parallel } from "gort";
import { files, report } from "../job.mjs";
import { count, merge, parse, summary } from "../work/log.mjs";

report(
  summary(
    await parallel(lines(files()))
      .map(parse)
      .reduce(() => ({}), count, merge),
  ),
);
