import { Piscina } from "piscina";
import { THREADS, workModule } from "../job.mjs";

/** A pool for the job's work, with the setting that is being tried. */
export const createPool = (filename = workModule()) =>
  new Piscina({
    filename,
    minThreads: THREADS,
    maxThreads: THREADS,
    recordTiming: false,
    ...JSON.parse(process.argv[4]),
  });
