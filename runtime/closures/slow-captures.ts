// GORT_SLOW_CAPTURE: one function whose captures have taken a second in all to inspect or to copy.

import { type Code, Link } from "../code";
import { readJson } from "../memory/texts";
import { placeOf } from "../scripts/stacks";
import { advise } from "../thread/warnings";
import type { Closure } from "./closure";
import { Kept } from "./sent-once";

const SLOW_MS = 1000;

/** By the address of the Code. */
const spent = new Map<number, number>();

export function noteSlowCapture(
  { code, values, stable, site }: Closure,
  milliseconds: number,
  isRead: boolean,
): void {
  // The first time includes reading the file, which is not done again.
  const total = spent.has(code) ? (spent.get(code) as number) + milliseconds : 0;
  spent.set(code, total);
  if (total < SLOW_MS) return;
  spent.set(code, Number.NEGATIVE_INFINITY);
  const label = readJson<Code>(code);
  const copied = label.variables.filter(
    (_, index) => !(values[index] instanceof Link || values[index] instanceof Kept),
  );
  const remedy =
    isRead || (stable && site?.uniform !== false)
      ? "They, or what they capture, are copied at each call. Put data that no longer changes in frozen(), which each thread copies once"
      : "They are read through V8's inspector and copied at each call. Pass them as arguments, and put large data that no longer changes in frozen(); or run with --import gort/register";
  advise(
    "GORT_SLOW_CAPTURE",
    placeOf(label),
    `The function at ${placeOf(label)} has spent over a second on its captures (${copied.map(({ name }) => name).join(", ")}). ${remedy}.`,
  );
}
