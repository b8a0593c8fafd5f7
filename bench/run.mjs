// npm run bench -- [words] [--chart file]: measures the rows whose titles hold any of the words, and prints Markdown.

import { writeFileSync } from "node:fs";
import { cpus } from "node:os";
import { parseArgs } from "node:util";
import { numCPU } from "gort";
import { barChart } from "./chart.mjs";
import { measure } from "./measure.mjs";
import { rows } from "./suite.mjs";

const ROUNDS = 9;
const { values, positionals } = parseArgs({
  options: { chart: { type: "string" } },
  allowPositionals: true,
});
const words = positionals.map((word) => word.toLowerCase());
const charted = [];
const chosen = rows.filter(
  ({ title }) => words.length === 0 || words.some((word) => title.toLowerCase().includes(word)),
);

const digits = (number) => Number(number.toPrecision(3)).toLocaleString("en");

function show({ median, spread }, { per = 1, unit }) {
  const value = median / per;
  const [scale, name] = value >= 1 ? [1, "ms"] : value >= 1e-3 ? [1e3, "µs"] : [1e6, "ns"];
  return `${unit ? `${digits(value)} ${unit}` : `${digits(value * scale)} ${name}`} ±${Math.round(spread * 100)}%`;
}

function verdict({ target, per = 1, unit }, times) {
  if (target === undefined) return "";
  const own = times.get("gort").median;
  const say = (text, met) => `${text}: ${met ? "met" : "**missed**"}`;
  if (target.limit) return say(`limit ${target.limit} ${unit}`, own / per <= target.limit);
  const best = Math.min(...target.than.map((name) => times.get(name)?.median ?? Infinity));
  if (best === Infinity) return "not measured";
  if (target.atMost) {
    return say(
      `${digits(own / best)}x the time, limit ${target.atMost}x`,
      own / best <= target.atMost,
    );
  }
  return say(
    `${digits(best / own)}x the speed, target ${target.times}x`,
    best / own >= target.times,
  );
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
console.log("| Work | gort | Others | Target |\n|---|---|---|---|");
for (const row of chosen) {
  const times = await measure(row.entries, row.rounds ?? ROUNDS);
  const others = [...times].filter(([name]) => name !== "gort");
  const cells = [
    row.title,
    show(times.get("gort"), row),
    others.map(([name, time]) => `${name} ${show(time, row)}`).join("; "),
    verdict(row, times),
  ];
  console.log(`| ${cells.join(" | ")} |`);
  if (!(row.target?.times > 1)) continue;
  const rivals = others.filter(([name]) => row.target.than.includes(name));
  const best = rivals.sort(([, a], [, b]) => a.median - b.median)[0];
  const bars = [["gort", times.get("gort")], best].map(([name, time]) => ({
    name,
    time: time.median,
    text: show(time, row).split(" ±")[0],
  }));
  charted.push({ title: row.title, bars });
}
if (values.chart) writeFileSync(values.chart, barChart(charted));
