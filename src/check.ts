// Checks of arguments. Each returns what it was given, or throws ERR_INVALID_ARGUMENT.

import { invalidArgument } from "../runtime/errors";
import type { AnyFunction } from "../runtime/scripts/rebuild";

/** An aborted wait rejects with the signal's reason, and has sent, taken or locked nothing. */
export interface WaitOptions {
  signal?: AbortSignal;
}

/** @internal */
export function checkFunction(value: unknown, subject: string): AnyFunction {
  if (typeof value === "function") return value as AnyFunction;
  const hint = subject.endsWith(" of go") ? " (write go(f, x), not go(f(x)))" : "";
  throw invalidArgument(subject, `a function${hint}`, value);
}

/** @internal */
export function checkInteger(value: unknown, subject: string, least: number, most: number): number {
  if (Number.isInteger(value) && (value as number) >= least && (value as number) <= most) {
    return (value as number) + 0;
  }
  throw invalidArgument(subject, `a whole number from ${least} to ${most}`, value);
}

/** @internal */
export function checkBoolean(value: unknown, subject: string): boolean {
  if (typeof value === "boolean") return value;
  throw invalidArgument(subject, "true or false", value);
}

/** @internal As in Go, a negative duration is no time at all. */
export function checkDuration(value: unknown, subject: string): number {
  if (typeof value === "number" && !Number.isNaN(value)) return Math.max(0, value);
  throw invalidArgument(subject, "a number of milliseconds", value);
}

/** @internal `known` is the names of all the options that there are. */
export function checkOptions<T extends object>(
  value: T | undefined,
  ...known: (keyof T & string)[]
): Partial<T> {
  if (value === undefined) return {};
  if (typeof value !== "object" || value === null)
    throw invalidArgument("The options", "an object", value);
  for (const name in value)
    if (!known.includes(name))
      throw invalidArgument("An option", `one of ${known.join(", ")}`, name);
  return value;
}

/** @internal */
export function checkSignal(value: unknown): AbortSignal {
  if (typeof (value as AbortSignal | undefined)?.addEventListener === "function") {
    return value as AbortSignal;
  }
  throw invalidArgument("The signal", "an AbortSignal (for a context, ctx.signal)", value);
}

/** @internal The signal of a wait that is about to begin. Throws its reason if it is aborted. */
export function signalOf(options: WaitOptions | undefined): AbortSignal | undefined {
  if (options === undefined) return undefined;
  if (options instanceof AbortSignal) throw invalidArgument("The options", "{ signal }", options);
  // Any object with a signal will do, such as an AbortController or a context.
  if (Object(options) !== options) throw invalidArgument("The options", "an object", options);
  const { signal } = options;
  if (signal === undefined || signal === null) return undefined;
  if (checkSignal(signal).aborted) throw signal.reason;
  return signal;
}
