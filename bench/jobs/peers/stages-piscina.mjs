import { Piscina } from "piscina";
import { files, report, THREADS } from "../job.mjs";

const pool = new Piscina({
  filename: new URL("../work/stages.mjs", import.meta.url).href,
  minThreads: THREADS,
  maxThreads: THREADS,
  recordTiming: false,
  ...JSON.parse(process.argv[4]),
});

/** @param {string} file */
async function soften(file) {
  const decoded = await pool.run(file, { name: "decode" });
  const blurred = await pool.run(decoded, {
    name: "blur",
    transferList: /** @type {never} */ ([decoded.data.buffer]),
  });
  return pool.run(blurred, {
    name: "encode",
    transferList: /** @type {never} */ ([blurred.data.buffer]),
  });
}

report(await Promise.all(files().map(soften)));
