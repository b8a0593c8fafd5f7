// gort/bench. It uses gort as any program would, and is a bundle of its own.

import { inspect, isDeepStrictEqual } from "node:util";
import { GortError, go, gomaxprocs, numCPU } from "../index";
import { chart } from "./chart";
import { formatTable, type Row } from "./rows";

export type { Row };

export interface Comparison {
  rows: Row[];
  /** The rows as a Markdown table. */
  table(): string;
  /** A chart of speed-up against GOMAXPROCS, with the ideal line. */
  svg(): string;
}

export interface CompareOptions {
  /** The settings of GOMAXPROCS to measure. Default: 1, 2, 4 and so on, and numCPU(). */
  procs?: number[];
  /** How long to measure each row, in milliseconds. Default: 500. Each runs at least 5 times. */
  time?: number;
}

const MOST_PROCS = 256;
const LEAST_RUNS = 5;
const PROGRESS_MS = 200;
/** A direct call must give the same answer this many times before a thread's other answer is held against it. */
const REPEATS = 16;

function check(isValid: boolean, message: string): void {
  if (!isValid) throw new GortError("ERR_INVALID_ARGUMENT", message);
}

function defaultProcs(): number[] {
  const most = Math.min(numCPU(), MOST_PROCS);
  const powers = Array.from({ length: Math.ceil(Math.log2(most)) }, (_, power) => 2 ** power);
  return [...powers, most];
}

/** A function that gives another answer each time that it is called directly cannot be judged. */
async function checkAnswers<T>(
  fn: (input: T) => unknown,
  inputs: readonly T[],
  direct: readonly unknown[],
  onThreads: readonly unknown[],
): Promise<void> {
  const at = direct.findIndex((answer, index) => !isDeepStrictEqual(answer, onThreads[index]));
  if (at < 0) return;
  for (let left = REPEATS; left > 0; left--)
    if (!isDeepStrictEqual(await fn(inputs[at]), direct[at])) return;
  const [one, other] = [direct[at], onThreads[at]].map((answer) => inspect(answer).slice(0, 200));
  throw new GortError(
    "ERR_OTHER_ANSWER",
    `For input ${at}, ${fn.name || "the function"} gives ${one} when it is called directly, and ${other} on a thread, so ` +
      "a speed-up would mean nothing. Run the program under gort check, which shows what the function uses.",
  );
}

/** Shows one line on a terminal, in place of the last. */
function showProgress(text: string): void {
  if (process.stderr.isTTY) process.stderr.write(`\r\x1b[K${text}`);
}

async function inTurn<T>(inputs: readonly T[], call: (input: T) => unknown): Promise<unknown[]> {
  const answers: unknown[] = [];
  for (const input of inputs) {
    const result = call(input);
    answers.push(
      typeof (result as PromiseLike<unknown> | undefined)?.then === "function"
        ? await result
        : result,
    );
  }
  return answers;
}

function together<T>(inputs: readonly T[], call: (input: T) => unknown): Promise<unknown[]> {
  return Promise.all(inputs.map((input) => call(input)));
}

async function measure(run: () => Promise<unknown>, time: number): Promise<[number, number]> {
  const { Bench } = await import("tinybench");
  const options = { time, iterations: LEAST_RUNS, warmupTime: time / 2, warmupIterations: 1 };
  const [{ result }] = await new Bench({ ...options, throws: true })
    .add("run", run, { async: true })
    .run();
  if (result.state !== "completed") throw new Error(`the benchmark ended as ${result.state}`);
  return [result.latency.p50, result.latency.rme];
}

/**
 * Measures the user's own function over inputs in each mode, and at each GOMAXPROCS in procs. The
 * setting is restored afterwards. It rejects if threads give another answer than a direct call does.
 *
 *     console.log((await compare(hashFile, files)).table());
 */
export async function compare<T>(
  fn: (input: T) => unknown,
  inputs: readonly T[],
  options?: CompareOptions,
): Promise<Comparison> {
  const { procs = defaultProcs(), time = 500 } = options ?? {};
  check(typeof fn === "function", "The first argument of compare must be a function.");
  check(Array.isArray(inputs) && inputs.length > 0, "The inputs must be an array of at least one.");
  const isSetting = (n: number): boolean => Number.isInteger(n) && n >= 1 && n <= MOST_PROCS;
  check(
    Array.isArray(procs) && procs.length > 0 && procs.every(isSetting),
    `procs must be an array of whole numbers from 1 to ${MOST_PROCS}.`,
  );
  check(Number.isFinite(time) && time >= 0, "time must be a number of milliseconds, from 0 up.");

  const rows: Row[] = [];
  let direct: unknown[] = [];
  const addRow = async (
    mode: Row["mode"],
    count: number,
    call: (input: T) => unknown,
  ): Promise<void> => {
    const [run, label] = [
      mode === "sequential" ? inTurn : together,
      `row ${rows.length + 1} of ${procs.length + 2}`,
    ];
    let runs = 0;
    let shownAt = Number.NEGATIVE_INFINITY;
    const runOnce = (): Promise<unknown[]> => {
      runs++;
      if (performance.now() - shownAt > PROGRESS_MS) {
        showProgress(`compare: ${label}, ${mode}, run ${runs}`);
        shownAt = performance.now();
      }
      return run(inputs, call);
    };
    // The first run starts threads and loads modules; the warm-up lets each of them compile.
    const answers = await runOnce();
    if (mode === "sequential") direct = answers;
    else if (mode === "parallel") await checkAnswers(fn, inputs, direct, answers);
    const [medianMs, rme] = await measure(runOnce, time);
    rows.push({
      mode,
      procs: count,
      medianMs,
      rme,
      speedup: (rows[0]?.medianMs ?? medianMs) / medianMs,
    });
  };
  let before: number | undefined;
  try {
    await addRow("sequential", 1, fn);
    await addRow("concurrent", 1, fn);
    before = gomaxprocs();
    for (const count of procs) {
      gomaxprocs(count);
      await addRow("parallel", count, (input) => go(fn, input));
    }
  } finally {
    if (before !== undefined) gomaxprocs(before);
    showProgress("");
  }
  const title = `${fn.name || "function"}, ${inputs.length} inputs`;
  return { rows, table: () => formatTable(rows), svg: () => chart(title, rows, numCPU()) };
}
