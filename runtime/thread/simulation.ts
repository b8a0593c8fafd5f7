// What the core asks of a simulation (features/inline/).

import { GortError } from "../errors";
import { type RunningSimulation, threadHooks } from "./hooks";

/** The simulation that the running code is a part of. */
export function ownSimulation(): RunningSimulation | undefined {
  const { simulation } = threadHooks;
  return simulation !== undefined && threadHooks.inlineTask?.()?.isSimulated
    ? simulation
    : undefined;
}

export function notSimulated(what: string, remedy: string): GortError {
  return new GortError(
    "ERR_WOULD_BLOCK",
    `${what} cannot run in a simulation, which has one thread. ${remedy}`,
  );
}

/** Gives back the answer of a call that looks at shared state without waiting. A simulation counts such calls. */
export function polled<T>(answer: T): T {
  threadHooks.simulation?.polled();
  return answer;
}
