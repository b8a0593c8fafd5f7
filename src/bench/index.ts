// gort/bench. It uses gort as any program would, and is a bundle of its own.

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

function check(isValid: boolean, message: string): void {
  if (!isValid) throw new GortError("ERR_INVALID_ARGUMENT", message);
}

function defaultProcs(): number[] {
  const most = Math.min(numCPU(), MOST_PROCS);
  const powers = Array.from({ length: Math.ceil(Math.log2(most)) }, (_, power) => 2 ** power);
  return [...powers, most];
}

async function measure(run: () => Promise<unknown>, time: number): Promise<[number, number]> {
  // The first run starts threads and loads modules; the warm-up lets each of them compile.
  await run();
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
 * setting is restored afterwards.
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
  const addRow = async (
    mode: Row["mode"],
    count: number,
    run: () => Promise<unknown>,
  ): Promise<void> => {
    const [medianMs, rme] = await measure(run, time);
    rows.push({
      mode,
      procs: count,
      medianMs,
      rme,
      speedup: (rows[0]?.medianMs ?? medianMs) / medianMs,
    });
  };
  await addRow("sequential", 1, async () => {
    for (const input of inputs) {
      const result = fn(input);
      if (typeof (result as PromiseLike<unknown> | undefined)?.then === "function") await result;
    }
  });
  await addRow("concurrent", 1, () => Promise.all(inputs.map((input) => fn(input))));
  const before = gomaxprocs();
  try {
    for (const count of procs) {
      gomaxprocs(count);
      await addRow("parallel", count, () => Promise.all(inputs.map((input) => go(fn, input))));
    }
  } finally {
    gomaxprocs(before);
  }
  const title = `${fn.name || "function"}, ${inputs.length} inputs`;
  return { rows, table: () => formatTable(rows), svg: () => chart(title, rows, numCPU()) };
}
