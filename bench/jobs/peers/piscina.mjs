import { Piscina } from "piscina";
import { items, report, THREADS, workModule } from "../job.mjs";

const pool = new Piscina({
  filename: workModule(),
  minThreads: THREADS,
  maxThreads: THREADS,
  recordTiming: false,
  ...JSON.parse(process.argv[4]),
});

report(await Promise.all(items().map((item) => pool.run(item))));
