// `go(() => work(x))` makes a new closure each time, which would be written and read afresh. Where a reader shows
// that its local captures are primitives or handles, it is spawned as `go((x) => work(x), x)` would be instead.
// Without it: a closure over locals takes 2.3x.

import type { Code } from "../code";
import { attempt } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { readJson, storeJson } from "../memory/texts";
import type { AnyFunction } from "../scripts/rebuild";
import { namesReadBy, readerOf } from "../toolchains/readers";
import { offsetOf, scriptIdOf } from "../v8/natives";
import { Closure, standIn } from "./closure";
import { isServedBy, type Site } from "./site";

interface Lift {
  readonly template: AnyFunction;
  /** The address of the function's own Code. */
  readonly label: number;
  /** Of the reader's values, the indexes of those that become arguments. */
  readonly lifted: readonly number[];
  /** And those that the template has captured, each with the value that it has. */
  readonly kept: readonly (readonly [index: number, value: unknown])[];
}

/** By script, and then by the function's offset in it. */
const lifts = new Map<number, Map<number, Lift>>();

/** Whether a copy of it cannot be told from an argument. */
function isInert(value: unknown): boolean {
  if (typeof value === "object") return value === null || handleInfoOf(value) !== undefined;
  return typeof value !== "function" && typeof value !== "symbol";
}

function templateOf(closure: Closure, site: Site, isLifted: readonly boolean[]): Closure {
  const code = readJson<Code>(site.code);
  const names = code.variables.filter((_, index) => isLifted[index]).map(({ name }) => name);
  const head = `(${names},...$gortRest)=>(`;
  const outer: Code = {
    ...code,
    text: `${head}${code.text})(...$gortRest)`,
    column: code.column - head.length,
    variables: code.variables.filter((_, index) => !isLifted[index]),
  };
  const values = closure.values.filter((_, index) => !isLifted[index]);
  const at = names.length === 0 ? site.code : storeJson(outer);
  return new Closure(at, values, true, { ...site, snapshots: 0 });
}

/** For a closure that travels in the same way whoever sends it. */
export function learnLift(fn: AnyFunction, closure: Closure, site: Site): void {
  const reader = readerOf(fn);
  if (reader === undefined || fn.name !== "" || fn.prototype !== undefined || scriptIdOf(fn) < 0)
    return;
  const [names, values] = [namesReadBy(reader), attempt(reader)];
  if (values?.length !== names.length || !isServedBy(site, names) || site.assigned.length > 0)
    return;
  const copied = site.captures.map(({ fixed, variable }) =>
    fixed ? -1 : names.indexOf(variable.name),
  );
  const isLifted = copied.map((at) => at >= 0 && isInert(values[at]) && !site.uniform);
  const isKeepable = site.captures.every(
    ({ fixed, isTopLevel }, index) => fixed || isLifted[index] || isTopLevel,
  );
  if (!isKeepable) return;
  const lift: Lift = {
    template: standIn(templateOf(closure, site, isLifted)),
    label: site.code,
    lifted: copied.filter((_, index) => isLifted[index]),
    kept: copied.filter((at, index) => at >= 0 && !isLifted[index]).map((at) => [at, values[at]]),
  };
  const inScript = lifts.get(scriptIdOf(fn)) ?? new Map();
  // An earlier one stays, or a place whose captures keep changing kind would make a template each time.
  if (!inScript.has(offsetOf(fn))) lifts.set(scriptIdOf(fn), inScript.set(offsetOf(fn), lift));
}

export function liftOf(
  fn: AnyFunction,
  args: readonly unknown[],
): { lift: Lift; args: readonly unknown[] } | undefined {
  const reader = lifts.size > 0 ? readerOf(fn) : undefined;
  const lift = reader && lifts.get(scriptIdOf(fn))?.get(offsetOf(fn));
  const values = reader && lift && attempt(reader);
  if (lift === undefined || values === undefined) return undefined;
  // Plain loops, as a program's first thousands of calls come before V8 has optimised this.
  const { kept, lifted } = lift;
  for (let at = 0; at < kept.length; at++)
    if (values[kept[at][0]] !== kept[at][1]) return undefined;
  if (lifted.length === 0) return { lift, args };
  const all = new Array(lifted.length + args.length);
  for (let at = 0; at < all.length; at++) {
    all[at] = at < lifted.length ? values[lifted[at]] : args[at - lifted.length];
    // A message about an argument would count the lifted ones too.
    if (!isInert(all[at])) return undefined;
  }
  return { lift, args: all };
}
