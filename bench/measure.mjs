// Measures contestants against each other: a warm-up, then rounds in which each runs once, in an
// order that rotates. Every result is checked.

import { Bench } from "tinybench";
import { commands, start } from "./rivals.mjs";

/** Long enough for V8 to have compiled the hot code on every thread. */
const WARM_UP_MS = 1500;

async function timeOf({ name, rival, work, input, expected }) {
  const { result, ms } = await rival.ask(work, input);
  if (result !== expected) throw new Error(`${name} gave ${result} for ${work}, not ${expected}`);
  return ms;
}

/** Starts the rival at each of its settings, and keeps the one that is quickest when warm. */
async function atItsBest(entry) {
  let best;
  const choices = entry.rival ? [undefined] : commands[entry.runs ?? entry.name];
  for (const command of choices) {
    const candidate = { ...entry, rival: entry.rival ?? start(command, entry.procs ?? 2) };
    for (const end = performance.now() + WARM_UP_MS; performance.now() < end; )
      await timeOf(candidate);
    candidate.warm = Math.min(await timeOf(candidate), await timeOf(candidate));
    const loser = best === undefined || candidate.warm < best.warm ? best : candidate;
    if (loser === best) best = candidate;
    await loser?.rival.stop();
  }
  return best;
}

/** Gives a Map from each name to the median time and its spread, in milliseconds. */
export async function measure(entries, rounds) {
  const contestants = [];
  for (const entry of entries) contestants.push(await atItsBest(entry));
  const present = contestants.filter(Boolean);
  const samples = new Map(present.map(({ name }) => [name, []]));
  for (let round = 0; round < rounds; round++) {
    const bench = new Bench({ time: 0, iterations: 1, warmup: false, throws: true });
    for (const index of present.keys()) {
      const contestant = present[(index + round) % present.length];
      bench.add(contestant.name, async () => ({ overriddenDuration: await timeOf(contestant) }));
    }
    for (const task of await bench.run()) samples.get(task.name).push(task.result.latency.p50);
  }
  for (const { rival } of present) await rival.stop();
  return new Map([...samples].map(([name, times]) => [name, summarise(times)]));
}

function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/** The spread is the median absolute deviation, as a share of the median. */
export function summarise(times) {
  const middle = median(times);
  return { median: middle, spread: median(times.map((time) => Math.abs(time - middle))) / middle };
}
