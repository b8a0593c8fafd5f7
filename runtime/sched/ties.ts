// What would be lost if this thread ended now.

import { codecHooks } from "../codec/hooks";
import { hasOwnWakeSources } from "../thread/wake-sources";
import { hasWaiters } from "../wait/park";
import { awaited } from "./pending-results";
import { started } from "./run";

/** For a thread whose event loop is empty. */
export function hasTies(): boolean {
  return (
    started.count > 0 ||
    awaited.count > 0 ||
    hasWaiters() ||
    hasOwnWakeSources() ||
    codecHooks.isFetching?.() === true
  );
}
