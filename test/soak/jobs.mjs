// The soak's parallel jobs: over numbers, objects and files, to their end and cut short.

import assert from "node:assert/strict";
import { mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { gzipSync } from "node:zlib";
import { csv, fanOut, lines, parallel, range } from "gort";

const COUNT = 20_000;
const SUM = (COUNT * (COUNT - 1)) / 2;

const folder = mkdtempSync(join(tmpdir(), "gort-soak-"));
process.on("exit", () => rmSync(folder, { recursive: true }));
const [plain, packed, output] = ["rows.csv", "rows.csv.gz", "out.txt"].map((name) =>
  join(folder, name),
);
const numbers = [...range(COUNT)];
const text = `n,note\n${numbers.map((n) => `${n},"${n % 7 ? "one" : "two\nlines"}"\n`).join("")}bad\n`;
writeFileSync(plain, text);
writeFileSync(packed, gzipSync(text));

const zero = () => 0;
const plus = (a, b) => a + b;
const numberOf = ({ n }) => Number(n);

export function openDescriptors() {
  return readdirSync("/dev/fd").length;
}

export async function runJobs() {
  let bad = 0;
  const options = { onError: () => bad++ };
  assert.equal(await parallel(range(COUNT)).reduce(zero, plus, plus), SUM);
  assert.deepEqual(
    await parallel(numbers.map((n) => ({ n })))
      .map(numberOf)
      .toArray(),
    numbers,
  );
  assert.equal(await parallel(range(2 ** 40)).find((n) => n === 5000), 5000);
  assert.equal(
    await parallel(csv([plain, packed]), options)
      .map(numberOf)
      .reduce(zero, plus, plus),
    2 * SUM,
  );
  await parallel(csv(packed), options)
    .map(({ n }) => n)
    .writeLines(output);
  assert.equal(readFileSync(output, "utf8"), `${numbers.join("\n")}\n`);
  assert.equal(bad, 3);
  await assert.rejects(
    parallel(csv(plain))
      .map(({ n }) => n)
      .writeLines(output),
    { code: "ERR_INVALID_TEXT" },
  );
  for (const source of [
    fanOut(lines(output), Number, { ordered: true }),
    parallel(lines(output)).map(Number),
  ]) {
    let expected = 0;
    for await (const n of source) {
      assert.equal(n, expected++);
      if (n === COUNT / 2) break;
    }
  }
}
