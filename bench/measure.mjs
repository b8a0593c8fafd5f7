// Measures contestants against each other: a warm-up, then rounds in which each runs once, in an
// order that rotates. Every result is checked.

import { Bench } from "tinybench";
import { commands, start } from "./rivals.mjs";

/** @import { TaskResultCompleted } from "tinybench" */
/** @import { Rival } from "./rivals.mjs" */
/** @import { Input } from "./rivals/serve.mjs" */

/**
 * @typedef {object} Entry
 * @property {string} name
 * @property {string} [runs] Its key in `commands`, where that is not its name.
 * @property {Rival} [rival] One that is ready, in place of a command.
 * @property {Rival[]} [settings] A program that starts cold each time, at each of its settings.
 * @property {number} [procs]
 * @property {string} work
 * @property {number} [warmUpMs]
 * @property {Partial<Input>} [input]
 * @property {(rival: Rival) => Rival} [through] What stands between the harness and the rival.
 * @property {number | (() => Promise<number>)} expected
 */

/** @typedef {Entry & { rival: Rival }} Contestant */
/** @typedef {{ median: number, spread: number }} Summary */

/** Long enough for V8 to have compiled a small task's hot code on every thread. */
const WARM_UP_MS = 1500;

/** @param {Contestant} contestant */
async function answerOf({ name, rival, work, input, expected }) {
  const { result, ...figures } = await rival.ask(work, input);
  if (result !== expected) throw new Error(`${name} gave ${result} for ${work}, not ${expected}`);
  return figures;
}

/**
 * Starts each only when it is asked for, so that it has the cores to itself.
 * @param {Entry} entry
 */
function* eachSetting({ name, runs = name, rival, procs = 2, through = (each) => each }) {
  if (rival) yield rival;
  else for (const command of commands[runs]) yield through(start(command, procs));
}

/**
 * @param {Entry} entry
 * @param {Rival[]} settings
 */
async function quickestCold(entry, settings) {
  const times = [];
  for (const rival of settings.length > 1 ? settings : [])
    times.push((await answerOf({ ...entry, rival })).ms);
  return { ...entry, rival: settings[Math.max(0, times.indexOf(Math.min(...times)))] };
}

/**
 * Starts the rival at each of its settings, and keeps the one that is quickest when warm.
 * @param {Entry} entry
 */
async function atItsBest(entry) {
  /** @type {(Contestant & { warm: number }) | undefined} */
  let best;
  for (const rival of eachSetting(entry)) {
    const candidate = { ...entry, rival, warm: 0 };
    for (const end = performance.now() + (entry.warmUpMs ?? WARM_UP_MS); performance.now() < end; )
      await answerOf(candidate);
    candidate.warm = Math.min((await answerOf(candidate)).ms, (await answerOf(candidate)).ms);
    const loser = best === undefined || candidate.warm < best.warm ? best : candidate;
    if (loser === best) best = candidate;
    await loser?.rival.stop();
  }
  return best;
}

/**
 * Gives a Map from each name to the median time and its spread, in milliseconds.
 * @param {Entry[]} entries
 * @param {number} rounds
 */
export async function measure(entries, rounds) {
  const contestants = [];
  for (const entry of entries) {
    const expected = typeof entry.expected === "number" ? entry.expected : await entry.expected();
    const known = { ...entry, expected };
    contestants.push(
      await (entry.settings ? quickestCold(known, entry.settings) : atItsBest(known)),
    );
  }
  const present = contestants.filter((contestant) => contestant !== undefined);
  /** @type {Map<string, number[]>} */
  const samples = new Map(present.map(({ name }) => [name, []]));
  /** @type {(name: string, time: number) => void} */
  const record = (name, time) => samples.set(name, [...(samples.get(name) ?? []), time]);
  for (let round = 0; round < rounds; round++) {
    const bench = new Bench({ time: 0, iterations: 1, warmup: false, throws: true });
    for (const index of present.keys()) {
      const contestant = present[(index + round) % present.length];
      bench.add(contestant.name, async () => {
        const { ms, beside = {} } = await answerOf(contestant);
        for (const [name, time] of Object.entries(beside)) record(name, time);
        return { overriddenDuration: ms };
      });
    }
    for (const { name, result } of await bench.run()) {
      record(name, /** @type {TaskResultCompleted} */ (result).latency.p50);
    }
  }
  for (const { rival } of present) await rival.stop();
  return new Map([...samples].map(([name, times]) => [name, summarise(times)]));
}

/** @param {number[]} numbers */
function median(numbers) {
  const sorted = numbers.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

/**
 * The spread is the median absolute deviation, as a share of the median.
 * @param {number[]} times
 * @returns {Summary}
 */
export function summarise(times) {
  const middle = median(times);
  return { median: middle, spread: median(times.map((time) => Math.abs(time - middle))) / middle };
}
