// npm run bench -- [words] [--rounds n] [--chart file] [--targets]: measures the rows whose titles hold
// any of the words, and prints Markdown.

import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { numCPU } from "gort";
import { barChart } from "./chart.mjs";
import { measure } from "./measure.mjs";
import { rows } from "./suite.mjs";

/** @import { Summary } from "./measure.mjs" */
/** @import { Row } from "./row.mjs" */

const ROUNDS = 9;
/** The rows of the README's chart, and the rivals in it. */
const HEADLINE =
  /^Program: (terser$|Markdown|15 queens|JPEGs|the log, by)|^50,000|^One task|records in/;
const CHARTED = ["gort", "piscina", "one thread"];
const { values, positionals } = parseArgs({
  options: { chart: { type: "string" }, rounds: { type: "string" }, targets: { type: "boolean" } },
  allowPositionals: true,
});
const rounds = values.rounds === undefined ? undefined : Number(values.rounds);
const words = positionals.map((word) => word.toLowerCase());
/** @type {import("./chart.mjs").Group[]} */
const charted = [];
const chosen = rows.filter(
  ({ title }) => words.length === 0 || words.some((word) => title.toLowerCase().includes(word)),
);

/** @param {number} number */
const digits = (number) => Number(number.toPrecision(3)).toLocaleString("en");

/**
 * @param {Summary} summary
 * @param {Row} row
 */
function show({ median, spread }, { per = 1, unit }) {
  const value = median / per;
  const [scale, name] = value >= 1 ? [1, "ms"] : value >= 1e-3 ? [1e3, "µs"] : [1e6, "ns"];
  return `${unit ? `${digits(value)} ${unit}` : `${digits(value * scale)} ${name}`} ±${Math.round(spread * 100)}%`;
}

/**
 * @param {Row} row
 * @param {number} own
 * @param {Map<string, Summary>} times
 */
function verdict({ target, per = 1, unit }, own, times) {
  if (target === undefined) return "";
  /** @type {(text: string, met: boolean) => string} */
  const say = (text, met) => `${text}: ${met ? "met" : "**missed**"}`;
  if ("limit" in target) return say(`limit ${target.limit} ${unit}`, own / per <= target.limit);
  const best = Math.min(...target.than.map((name) => times.get(name)?.median ?? Infinity));
  if (best === Infinity) return "not measured";
  if ("atMost" in target) {
    return say(
      `${digits(own / best)}x the time, limit ${target.atMost}x`,
      own / best <= target.atMost,
    );
  }
  return say(
    `${digits(best / own)}x the speed${target.than.length === 1 ? ` of ${target.than}` : ""}, target ${target.times}x`,
    best / own >= target.times,
  );
}

if (rounds !== undefined && !(Number.isInteger(rounds) && rounds > 0)) {
  console.error(`--rounds takes a whole number from 1 up, not "${values.rounds}".`);
  process.exit(2);
}
if (chosen.length === 0) {
  console.error(
    `No row matches. The rows are:\n${rows.map(({ title }) => `  ${title}`).join("\n")}`,
  );
  process.exit(2);
}
console.log(
  `Node ${process.versions.node}, ${numCPU()} cores of ${cpus()[0]?.model}, GOMAXPROCS=2\n`,
);
const heads = ["Work", "gort", "Others", ...(values.targets ? ["Target"] : [])];
console.log(`| ${heads.join(" | ")} |\n|${"---|".repeat(heads.length)}`);
for (const row of chosen) {
  const times = await measure(row.entries, rounds ?? row.rounds ?? ROUNDS);
  const own = /** @type {Summary} */ (times.get("gort"));
  const others = [...times].filter(([name]) => name !== "gort");
  const cells = [
    row.title,
    show(own, row),
    others.map(([name, time]) => `${name} ${show(time, row)}`).join("; "),
    [row.target, row.also]
      .flatMap((target) => (target ? verdict({ ...row, target }, own.median, times) : []))
      .join("; "),
  ];
  console.log(`| ${cells.slice(0, heads.length).join(" | ")} |`);
  if (!HEADLINE.test(row.title)) continue;
  const bars = CHARTED.flatMap((name) => {
    const time = times.get(name);
    return time ? [{ name, time: time.median, text: show(time, row).split(" ±")[0] }] : [];
  });
  charted.push({ title: row.title, bars });
}
if (values.chart) writeFileSync(values.chart, barChart(charted));
