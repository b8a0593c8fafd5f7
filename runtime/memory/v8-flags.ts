// The one place where gort changes a flag of V8's. Flags belong to the whole process, so unless the
// program asks for a batch, one is turned on only if it is off, and only for an instant. Every caller can do without it.

import { readFileSync } from "node:fs";
import { attempt } from "../errors";

/** Under each of these, V8 ends the process when a flag is turned on and off again. */
const FORBIDDING = [
  "freeze-flags-after-init",
  "abort-on-contradictory-flags",
  "exit-on-contradictory-flags",
];
const MOST_ATTEMPTS = 5;

let given: Map<string, string> | undefined;

/**
 * V8 has no way to read a flag. A program may replace `execArgv`, and a Worker may have its own, so the
 * system's record is read too where there is one.
 */
function readCommandLine(): Map<string, string> {
  const recorded = attempt(() => readFileSync("/proc/self/cmdline", "latin1").split("\0")) ?? [];
  const flags = new Map<string, string>();
  for (const argument of [...recorded, ...process.execArgv]) {
    // V8 takes one dash or two, and an underscore for a dash.
    const [, name, value = ""] = /^--?([\w-]+)(?:=(.*))?$/.exec(argument) ?? [];
    if (name !== undefined) flags.set(name.replaceAll("_", "-"), value);
  }
  return flags;
}

/** The value of a flag that the process was started with: empty for a switch, undefined if it was not. */
export function startingFlag(name: string): string | undefined {
  given ??= readCommandLine();
  return given.get(name);
}

function areFrozen(): boolean {
  return FORBIDDING.some((each) => startingFlag(each) !== undefined);
}

/** Leaves alone a flag that the process was started with. */
export function setForGood(name: string, value: number): void {
  if (areFrozen() || startingFlag(name) !== undefined) return;
  attempt(() =>
    (require("node:v8") as typeof import("node:v8")).setFlagsFromString(`--${name}=${value}`),
  );
}

/**
 * Gives what `obtain` makes while the flag is on, or undefined if it cannot be turned on. `obtain` must
 * give undefined if, and only if, the flag is off: that is how one that the program set is left alone.
 */
export function withFlag<T>(name: string, obtain: () => T | undefined): T | undefined {
  let made = obtain();
  if (made !== undefined || areFrozen()) return made;
  const { setFlagsFromString } = require("node:v8") as typeof import("node:v8");
  // Another thread may turn the flag off again at the wrong moment.
  for (let attempts = 0; made === undefined && attempts < MOST_ATTEMPTS; attempts++) {
    attempt(() => setFlagsFromString(`--${name}`));
    try {
      made = obtain();
    } finally {
      attempt(() => setFlagsFromString(`--no-${name}`));
    }
  }
  return made;
}
