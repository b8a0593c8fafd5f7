// Compares the three runs. Only what the two inline runs agree on is held against the threads.

import type { Calls } from "./records";
import type { Run } from "./runs";

export interface Difference {
  readonly given?: string | undefined;
  readonly inline: string;
  readonly threads: string;
}

export type Verdict =
  | { readonly kind: "agrees" }
  | { readonly kind: "unjudged"; readonly why: string }
  | ({ readonly kind: "differs" } & Difference);

const AGREES: Verdict = { kind: "agrees" };
const UNREPEATABLE: Verdict = {
  kind: "unjudged",
  why: "it differs between the two runs on one thread",
};

/** Those of `all` that are left when each of `others` has taken one away. */
function without(all: readonly string[], others: readonly string[]): string[] {
  const counts = new Map<string, number>();
  for (const each of others) counts.set(each, (counts.get(each) ?? 0) + 1);
  return all.filter((each) => {
    const count = counts.get(each) ?? 0;
    counts.set(each, count - 1);
    return count <= 0;
  });
}

function isSame(one: readonly string[], other: readonly string[]): boolean {
  return one.length === other.length && without(one, other).length === 0;
}

function outputsOf(calls: Calls): string[] {
  return [...calls.outputs.values()].flat();
}

/** The inputs that both runs had, and for which `other` gave something that `one` did not. */
function conflicts(one: Calls, other: Calls): [input: string, expected: string, got: string][] {
  return [...other.outputs].flatMap(([input, outputs]): [string, string, string][] => {
    const known = one.outputs.get(input);
    if (known === undefined) return [];
    // A run that stopped early made fewer calls, and one that went on may have repeated some.
    const isAlike = known.length === outputs.length;
    const [got] = isAlike ? without(outputs, known) : outputs.filter(isNoneOf(known));
    return got === undefined ? [] : [[input, without(known, outputs)[0] ?? known[0], got]];
  });
}

function isNoneOf(all: readonly string[]): (each: string) => boolean {
  const known = new Set(all);
  return (each) => !known.has(each);
}

/** `mayBeOrder` is false once the program's output is known to differ. */
export function judgePlace(
  [first, threads, second]: (Calls | undefined)[],
  mayBeOrder: boolean,
): Verdict {
  if (!first || !threads || !second)
    return { kind: "unjudged", why: "it did not run in all three" };
  const inline = outputsOf(first);
  if (!isSame(inline, outputsOf(second)) && conflicts(first, second).length > 0)
    return UNREPEATABLE;
  if (isSame(inline, outputsOf(threads))) return AGREES;
  const found = conflicts(first, threads).filter(([input]) => second.outputs.has(input));
  if (found.length === 0) {
    const hasCommonInput = [...threads.outputs.keys()].some(
      (input) => first.outputs.has(input) && second.outputs.has(input),
    );
    return hasCommonInput
      ? AGREES
      : { kind: "unjudged", why: "it was given other arguments in each run" };
  }
  if (mayBeOrder && first.isShared)
    return {
      kind: "unjudged",
      why: "it shares a channel or a value, so its results depend on the order",
    };
  // The best example is an answer that one thread gave to no call at all.
  const shown = found.filter(
    ([, expected, got]) => first.shown.has(expected) && threads.shown.has(got),
  );
  const isStrange = isNoneOf(inline);
  const [input, expected, got] = shown.find((each) => isStrange(each[2])) ?? shown[0] ?? found[0];
  const late = "(a value that came too late to be kept)";
  return {
    kind: "differs",
    given: first.shown.get(input),
    inline: first.shown.get(expected) ?? late,
    threads: threads.shown.get(got) ?? late,
  };
}

/** Goroutines print in any order, so this counts lines. Threads may add warnings and stacks to stderr. */
export function judgeOutput(runs: readonly Run[], name: "stdout" | "stderr"): Verdict {
  const [first, threads, second] = runs.map((run) =>
    run[name]
      .split("\n")
      .filter((line) => line !== "" && (name === "stdout" || !/^\s+at /.test(line))),
  );
  const loose = without(first, second);
  const [missing] = without(without(first, loose), threads);
  const isRepeatable = isSame(first, second);
  const [extra] = without(without(threads, first), second);
  if (missing !== undefined)
    return { kind: "differs", inline: missing, threads: extra ?? "(no such line)" };
  if (!isRepeatable)
    return { kind: "unjudged", why: "some lines differ between the two runs on one thread" };
  return extra === undefined || name === "stderr"
    ? AGREES
    : { kind: "differs", inline: "(no such line)", threads: extra };
}

export function judgeExit([first, threads, second]: readonly Run[]): Verdict {
  if (first.code !== second.code) return UNREPEATABLE;
  return first.code === threads.code
    ? AGREES
    : { kind: "differs", inline: String(first.code), threads: String(threads.code) };
}
