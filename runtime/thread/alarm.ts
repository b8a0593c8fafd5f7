// The program's time, as against the scheduler's. A simulation's times are negative, so that a timer or a
// deadline says by itself which clock it follows.

import { clearTimeout, delayUntil, now, setTimeout } from "./clock";
import { threadHooks } from "./hooks";
import { ownSimulation } from "./simulation";

/** 34 years short of 0. */
export const SIMULATED_START: number = -(2 ** 40);
const NEVER = Number.POSITIVE_INFINITY;

export function programNow(): number {
  return ownSimulation()?.now ?? now();
}

export function timeAfter(duration: number): number {
  const start = programNow();
  if (start >= 0) return Math.max(0, start + duration);
  return start + duration < 0 ? start + duration : NEVER;
}

/** How long ago `when` was, by its own clock. */
export function timeSince(when: number): number {
  return (when < 0 ? (threadHooks.simulation?.now ?? SIMULATED_START) : now()) - when;
}

/** In a simulation, a real time becomes one that is as far off. */
export function onOwnClock(when: number): number {
  return when >= 0 && ownSimulation() !== undefined ? timeAfter(when - now()) : when;
}

/** As Date.now() was at `when`, which is `since` ago. */
export function dateOf(when: number, since: number): number {
  return (when < 0 ? (threadHooks.simulation?.date ?? 0) : Date.now()) - Math.floor(since);
}

/** Rings once, and never early. */
export class Alarm {
  private timer: NodeJS.Timeout | undefined = undefined;
  private clearSimulated: (() => void) | undefined = undefined;

  /** `isOwn` is false where it is set for whichever goroutines are waiting. */
  constructor(
    readonly when: number,
    private readonly ring: () => void,
    isOwn = true,
  ) {
    if (when < 0) this.clearSimulated = threadHooks.simulation?.setAlarm(when, ring, isOwn);
    else if (when < NEVER || ownSimulation() === undefined)
      this.timer = setTimeout(Alarm.check, delayUntil(when), this);
  }

  private static check(alarm: Alarm): void {
    const holds = alarm.timer?.hasRef() === true;
    if (now() >= alarm.when) alarm.ring();
    else {
      alarm.timer = setTimeout(Alarm.check, delayUntil(alarm.when), alarm);
      alarm.holdProcess(holds);
    }
  }

  holdProcess(holds: boolean): void {
    this.timer?.[holds ? "ref" : "unref"]();
  }

  clear(): void {
    clearTimeout(this.timer);
    this.clearSimulated?.();
  }
}
