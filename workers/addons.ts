// Node unloads a native addon when the last thread that loaded it ends, though the addon's own threads may still
// be running, and some addons cannot outlive the first thread that loaded them. So the main thread loads each
// one first. Where it cannot, this thread does not retire.

import { readFileSync } from "node:fs";
import { attempt } from "../runtime/errors";
import { stayForGood } from "../runtime/host/process";
import { Errand, isCaughtUp, relay } from "../runtime/host/relay";

/** An addon that has neither symbol may be of the old kind, which only one thread can load. */
function isForManyThreads(path: string): boolean {
  const binary = attempt(() => readFileSync(path));
  return ["napi_", "node_register_module_v"].some((symbol) => binary?.includes(symbol));
}

export function watchAddons(): void {
  const { dlopen } = process;
  process.dlopen = (...args): void => {
    const [, path] = args;
    const isKept = isForManyThreads(path) && relay(Errand.Addon, path) && isCaughtUp();
    dlopen(...args);
    if (!isKept) stayForGood();
  };
}
