import { items, report } from "../job.mjs";
import { createPool } from "./pool.mjs";

const pool = createPool();

report(await Promise.all(items().map((item) => pool.run(item))));
