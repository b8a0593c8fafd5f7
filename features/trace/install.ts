// Traces and GORT_DEBUG. While either is on (switches.ts), tracker.ts follows each goroutine through its awaits,
// and puts a trace's events in events.ts.

import { addHooks } from "../../runtime/hooks";
import { hostHooks } from "../../runtime/host/hooks";
import { schedHooks } from "../../runtime/sched/hooks";
import { catchUpWithTrace, startObserving, updateObserver } from "./switches";

export function installTrace(): void {
  addHooks(hostHooks, { joined: startObserving, booted: updateObserver });
  addHooks(schedHooks, { startingObserved: catchUpWithTrace });
}
