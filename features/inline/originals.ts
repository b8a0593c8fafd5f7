// V8's coverage counts a closure only if it runs as itself, which on the main thread it can. So under coverage it
// does, where that changes nothing: its variables keep their values, and it captures no data that would be copied.
// Outside a simulation, it is enough that such data has not changed between the call and the start.

import { Closure } from "../../runtime/closures/closure";
import { describe } from "../../runtime/closures/describe";
import { attempt } from "../../runtime/errors";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import type { Originals } from "../../runtime/thread/hooks";
import { ownSimulation } from "../../runtime/thread/simulation";
import { jestRequire } from "../../runtime/toolchains/runners";
import { vitestWorker } from "../../runtime/toolchains/vitest";
import { fingerprintOf } from "./fingerprint";
import { usesOf } from "./outside-values";

interface Original {
  readonly fn: AnyFunction;
  readonly data: unknown[];
  readonly hash: string;
}

/** A message may be read more than once, so none is forgotten by being found. The rest run as copies. */
const MOST_KEPT = 10_000;

const kept = new Map<number, Original>();
let count = 0;

function isCovered(): boolean {
  const coverage = vitestWorker()?.config?.coverage;
  return (
    Boolean(process.env.NODE_V8_COVERAGE) ||
    (coverage?.enabled === true && coverage.provider === "v8")
  );
}

/** jest does not say which coverage it is taking. */
export function mayBeCovered(): boolean {
  return isCovered() || jestRequire() !== undefined;
}

function isStable({ stable, values }: Closure, seen: Set<unknown>): boolean {
  return (
    stable &&
    values.every((value) => {
      if (typeof value !== "function" || seen.size === seen.add(value).size) return true;
      const inner = attempt(() => describe(value as AnyFunction));
      return !(inner instanceof Closure) || isStable(inner, seen);
    })
  );
}

export const originals: Originals = {
  numberOf(fn, given): number {
    const closure = given as Closure;
    if (!isStable(closure, new Set())) return 0;
    const copied = usesOf("", closure).filter(({ travel }) => travel === "copied");
    const data = copied.map(({ value }) => value).filter((value) => Object(value) === value);
    if (data.length > 0 && (ownSimulation() !== undefined || !isCovered())) return 0;
    kept.set(--count, { fn: fn as AnyFunction, data, hash: fingerprintOf(data).hash });
    kept.delete(count + MOST_KEPT);
    return count;
  },
  find(number): AnyFunction | undefined {
    const original = kept.get(number);
    return original && fingerprintOf(original.data).hash === original.hash
      ? original.fn
      : undefined;
  },
};
