// Goroutines on the main thread, each a Task (task.ts): under GORT_INLINE (runner.ts), or in a simulation
// (simulate.ts, which is gort/test, and simulation.ts).

import { addHooks } from "../../runtime/hooks";
import { switchInEnvironment } from "../../runtime/host/boot";
import { hostHooks } from "../../runtime/host/hooks";
import { abandonInline, inlineRole } from "./runner";

export function installInline(): void {
  addHooks(hostHooks, {
    inlineRole(host) {
      if (!switchInEnvironment("GORT_INLINE", false)) return undefined;
      addHooks(hostHooks, { abandoning: abandonInline });
      return inlineRole(host);
    },
  });
}
