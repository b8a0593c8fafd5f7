import { items, report, workModule } from "../job.mjs";

const { default: work } = await import(workModule());
const results = [];
for (const item of items()) results.push(await work(item));
report(results);
