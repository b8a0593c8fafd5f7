// Whether a thread has input to wait for, which cannot run inside a loop.

import { attempt } from "../../runtime/errors";
import { probeTimer, type Reader } from "./nested-turn";

/** The switches by which Node's timers keep the event loop alive, and the counts that they follow. */
interface TimerBinding {
  toggleTimerRef(isOn: boolean): void;
  toggleImmediateRef(isOn: boolean): void;
  readonly timeoutInfo: [referenced: number];
  readonly immediateInfo: [all: number, referenced: number];
}

let binding: TimerBinding | undefined;

/** A quick guess. Node does not list the jobs of crypto and zlib, and does list a request that has just ended. */
export function listsInput(): boolean {
  return process
    .getActiveResourcesInfo()
    .some((kind) => kind !== "Timeout" && kind !== "Immediate");
}

function isLoopAlive(): boolean | undefined {
  const report = process.report as typeof process.report & { excludeNetwork?: boolean };
  const { excludeNetwork } = report;
  // Or it would look up the name of each socket's host.
  report.excludeNetwork = true;
  const made = attempt(() => report.getReport() as { libuv: Record<string, unknown>[] });
  report.excludeNetwork = excludeNetwork;
  return made?.libuv.some(({ type, is_active }) => type === "loop" && is_active);
}

/** Whether anything but timers keeps this thread's event loop alive. It takes 2 to 10 ms. */
export function awaitsInput(read: Reader): boolean {
  binding ??= read(probeTimer().refresh, "binding") as TimerBinding | undefined;
  if (binding?.timeoutInfo === undefined) return listsInput();
  binding.toggleTimerRef(false);
  binding.toggleImmediateRef(false);
  try {
    return isLoopAlive() ?? listsInput();
  } finally {
    binding.toggleTimerRef(binding.timeoutInfo[0] > 0);
    binding.toggleImmediateRef(binding.immediateInfo[1] > 0);
  }
}
