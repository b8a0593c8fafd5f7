// V8 stops a script that passes vm's timeout by terminating it. If an interrupt is running then, the inspector
// takes the termination for its own, and the script runs for ever. So an M takes none during such a script.
//
//   the M, to run one                     the monitor, to interrupt
//   1. raise the shield                   1. count one more as due
//   2. wait until none is due             2. if the shield is up, count it off and send nothing

import { Script } from "node:vm";
import { add, load, store } from "../../runtime/memory/atomics";
import { Section } from "../../runtime/memory/map";
import { self } from "../../runtime/memory/roster";
import { now } from "../../runtime/thread/clock";

const enum Shield {
  /** How many such scripts are under way. */
  Raised = Section.Shield,
  Due,
}

/** An interrupt that has not come by now was lost with its session. */
const LOST_MS = 1000;

/** For the monitor. Returns false if the M must not be interrupted now. */
export function announceInterrupt(thread: number): boolean {
  add(thread + Shield.Due, 1);
  if (load(thread + Shield.Raised) === 0) return true;
  add(thread + Shield.Due, -1);
  return false;
}

/** For the M, in an interrupt. Its own code goes on only once that has ended. */
export function acknowledgeInterrupt(): void {
  if (add(self + Shield.Due, -1) <= 0) add(self + Shield.Due, 1);
}

function shielded<T>(run: () => T): T {
  const before = add(self + Shield.Raised, 1);
  for (const end = now() + LOST_MS; load(self + Shield.Due) > 0; )
    if (now() > end) acknowledgeInterrupt();
  try {
    return run();
  } finally {
    // The timeout of an outer script skips the inner one's `finally`.
    store(self + Shield.Raised, before);
  }
}

function shield(owner: object, name: string, optionsAt: number): void {
  const original = Reflect.get(owner, name) as (...args: unknown[]) => unknown;
  const { [name]: method } = {
    [name](this: unknown, ...args: unknown[]): unknown {
      const isTimed = (args[optionsAt] as { timeout?: number } | undefined)?.timeout !== undefined;
      return isTimed ? shielded(() => original.apply(this, args)) : original.apply(this, args);
    },
  };
  Reflect.set(owner, name, method);
}

/** Every function of node:vm that takes a timeout comes down to one of these. */
export function shieldTimedScripts(): void {
  store(self + Shield.Raised, 0);
  store(self + Shield.Due, 0);
  shield(Script.prototype, "runInThisContext", 0);
  shield(Script.prototype, "runInContext", 1);
  const { Module } = require("node:vm") as { Module?: { prototype: object } };
  if (Module !== undefined) shield(Module.prototype, "evaluate", 0);
}
