import { createReadStream } from "node:fs";
import Papa from "papaparse";
import { input, report } from "../job.mjs";
import { add } from "../work/orders.mjs";

const totals = new Map();
Papa.parse(createReadStream(input(), "utf8"), {
  header: true,
  skipEmptyLines: true,
  chunk({ data }) {
    for (const order of data) add(totals, order);
  },
  complete: () => report([...totals].map(String)),
});
