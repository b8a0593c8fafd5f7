// Cleans a CSV file of orders into gzipped NDJSON, and reports each row that it rejects:
//   node examples/clean-csv.mjs [orders.csv orders.ndjson.gz]
// The threads parse the file, check the rows and compress the output. The main thread only writes blocks.

import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { csv, lines, parallel } from "gort";

/** Writes a file as a spreadsheet saves it, and gives its path and one for the output. */
function writeSample() {
  const folder = mkdtempSync(join(tmpdir(), "orders-"));
  process.on("exit", () => rmSync(folder, { recursive: true }));
  const rows = Array.from(
    { length: 50_000 },
    (_, n) => `${n};" Ada; Ltd ";Ada@Example.com;${n % 90},50`,
  );
  rows[7] = '7;"Two\nlines";bob@example.com;1,00';
  rows[20_000] = "20000;Cy;cy at example.com;3,00";
  rows[30_000] = "30000;Di;di@example.com";
  rows[40_000] = "40000;Ed;ed@example.com;free";
  writeFileSync(join(folder, "orders.csv"), `\ufeffid;name;email;price\r\n${rows.join("\r\n")}`);
  return [join(folder, "orders.csv"), join(folder, "orders.ndjson.gz")];
}

/** @param {Record<string, string>} order */
function clean({ id, name, email, price }) {
  if (!email.includes("@")) throw new Error(`"${email}" is no address`);
  if (!/^\d+([.,]\d\d?)?$/.test(price)) throw new Error(`"${price}" is no price`);
  const cents = Math.round(Number(price.replace(",", ".")) * 100);
  return JSON.stringify({ id: Number(id), name: name.trim(), email: email.toLowerCase(), cents });
}

const [input, output] = process.argv.length > 3 ? process.argv.slice(2) : writeSample();

/** @type {(error: any, place: import("gort").ItemPlace) => void} */
function onError(error, { line }) {
  const reason = error.code === "ERR_INVALID_TEXT" ? "it cannot be read as a row" : error.message;
  console.log(`line ${line}: ${reason}`);
}

await parallel(csv(input), { onError }).map(clean).writeLines(output);

for await (const first of lines(output)) {
  console.log(first);
  break;
}

// Output:
// line 20003: "cy at example.com" is no address
// line 30003: it cannot be read as a row
// line 40003: "free" is no price
// {"id":0,"name":"Ada; Ltd","email":"ada@example.com","cents":50}
