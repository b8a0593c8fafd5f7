// gort/test

import { inspect } from "node:util";
import { GortError, invalidArgument } from "../../runtime/errors";
import { ensureRuntime } from "../../runtime/host/host";
import { ignore } from "../../runtime/thread/promises";
import { ownSimulation } from "../../runtime/thread/simulation";
import { checkFunction, checkInteger, checkOptions } from "../../src/check";
import { requireMainThread } from "../../src/go";
import { Simulation } from "./simulation";

export interface SimulateOptions {
  /** How many seeds to try. The default is 20. */
  runs?: number;
  /** The first of them. The default is 1, and GORT_SEED comes before either. */
  seed?: number;
}

const MOST_SEED = 2 ** 52;

/** Simulations share the thread's clock, so those of concurrent tests take turns. */
let last: Promise<unknown> = Promise.resolve();

function seedInEnvironment(): number | undefined {
  const text = process.env.GORT_SEED?.trim();
  if (!text) return undefined;
  if (!/^\d+$/.test(text)) throw invalidArgument("GORT_SEED", "a whole number", text);
  return checkInteger(Number(text), "GORT_SEED", 0, MOST_SEED);
}

function withSeed(thrown: unknown, seed: number): unknown {
  const note = `\nThis was the simulation with seed ${seed}. Repeat it with GORT_SEED=${seed}, or { seed: ${seed} }.`;
  const { message, stack } = Object(thrown) as Partial<Error>;
  if (typeof message !== "string" || !Object.isExtensible(thrown))
    return new Error(`The simulation threw ${inspect(thrown)}.${note}`, { cause: thrown });
  const value = message.replace(/\nThis was the simulation with seed .*$/, "") + note;
  Object.defineProperty(thrown, "message", { value, configurable: true, writable: true });
  if (message !== "" && typeof stack === "string")
    Reflect.set(
      thrown as object,
      "stack",
      stack.replace(message, () => value),
    );
  return thrown;
}

async function runEach<R>(body: () => R | Promise<R>, first: number, runs: number): Promise<R> {
  for (let seed = first; ; seed++) {
    try {
      const result = await new Simulation<R>(seed).run(body);
      if (seed === first + runs - 1) return result;
    } catch (error) {
      throw withSeed(error, seed);
    }
  }
}

/**
 * Runs `body`, and every goroutine that it starts, on this thread: once for each seed, in the order that the
 * seed decides. gort's timers, `Date.now` and `performance.now` follow a clock that jumps whenever all of them
 * wait on gort. It gives the last run's result.
 *
 *     test("a lookup that times out leaks nothing", () => simulate(() => lookUp("a", 100)));
 *
 * It rejects at the first run that fails, with the seed in the message: with the body's own error or an
 * unhandled one of a goroutine's, ERR_DEADLOCK, or ERR_GOROUTINE_LEAK.
 */
export async function simulate<R>(
  body: () => R | Promise<R>,
  options?: SimulateOptions,
): Promise<R> {
  checkFunction(body, "The first argument of simulate");
  const { runs = 20, seed = 1 } = checkOptions(options, "runs", "seed");
  checkInteger(runs, "The option runs", 1, 2 ** 31);
  checkInteger(seed, "The option seed", 0, MOST_SEED);
  const first = seedInEnvironment() ?? seed;
  requireMainThread("simulate()");
  ensureRuntime();
  const result = last.then(() => runEach(body, first, runs));
  last = result.catch(ignore);
  return result;
}

/**
 * In a simulation: settles once every other goroutine waits or has ended. The clock stands still meanwhile.
 *
 *     go(worker, jobs);
 *     await settled();
 */
export async function settled(): Promise<void> {
  const own = ownSimulation();
  if (own instanceof Simulation) return own.settled();
  throw new GortError(
    "ERR_INVALID_ARGUMENT",
    "settled() works only in a simulation. Call it inside the function that simulate() is given.",
  );
}
