// jest gives each test file a runtime of its own, and does not say when it is done with one. So each new
// runtime shuts down the one before it in the same process.

import { jestRequire } from "../toolchains/runners";
import { leaveOutput } from "./output";
import { shutDown } from "./shutdown";

const LATEST = Symbol.for("gort: the latest sandbox");

async function retire(): Promise<void> {
  leaveOutput();
  await shutDown(0);
  const emitter: NodeJS.EventEmitter = process;
  for (const event of emitter.eventNames()) {
    // Only this sandbox's functions are instances of its Function.
    for (const listener of emitter.listeners(event))
      if (listener instanceof Function) emitter.off(event, listener as () => void);
  }
}

export function succeedEarlierSandbox(): void {
  if (jestRequire() === undefined) return;
  Reflect.get(process, LATEST)?.();
  Reflect.set(process, LATEST, retire);
}
