import { lines, parallelReduce } from "gort";
import { input, report } from "../job.mjs";
import { count, merge, parse, summary } from "../work/log.mjs";

report(
  summary(
    await parallelReduce(
      lines(input()),
      () => ({}),
      (tally, line) => count(tally, parse(line)),
      merge,
    ),
  ),
);
