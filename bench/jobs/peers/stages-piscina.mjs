import { files, report } from "../job.mjs";
import { createPool } from "./pool.mjs";

const pool = createPool(new URL("../work/stages.mjs", import.meta.url).href);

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
