// What the Ms know of the monitor (features/preemption/monitor.ts). It sleeps until a goroutine or an M has to wait.
//
//   any thread, to wait                 the monitor, to sleep
//   1. queue the work, or take a ticket 1. say Asleep
//   2. if Asleep, summon it             2. look at the queues and tickets again

import { compareExchange, load, peekRacy, store } from "../../runtime/memory/atomics";
import { Region } from "../../runtime/memory/map";
import { MAIN } from "../../runtime/memory/roster";
import { Signal, signal } from "../../runtime/thread/inbox";
import { millisecondsSince, stamp } from "../../runtime/thread/stamps";

const enum Supervision {
  /** A Pulse, or else the time of the monitor's last sign of life. */
  Pulse = Region.Supervision,
  /** When a goroutine was last seen straggling, or 0. */
  StraggledAt,
}

export const enum Pulse {
  Off,
  Asleep,
}

/** The main thread is busy if the monitor has missed this many milliseconds, and may stay so after this many. */
export const LATE_MS = 100;
export const AWAY_MS = 1000;

export function setPulse(pulse: number): void {
  store(Supervision.Pulse, pulse);
}

export function summonMonitor(): void {
  if (load(Supervision.Pulse) !== Pulse.Asleep) return;
  if (compareExchange(Supervision.Pulse, Pulse.Asleep, stamp()) === Pulse.Asleep)
    signal(MAIN, Signal.Monitor);
}

export function isMonitorOff(): boolean {
  return load(Supervision.Pulse) === Pulse.Off;
}

/** The milliseconds since its last sign of life; 0 if none is due. */
export function monitorSilence(): number {
  const pulse = load(Supervision.Pulse);
  return pulse >>> 1 === 0 ? 0 : millisecondsSince(pulse);
}

/** For the main thread. It does nothing to a monitor that is asleep, as then no M is suspended. */
export function sendMonitorAway(): void {
  if (load(Supervision.Pulse) >>> 1 !== 0) setPulse((stamp() - 2 * AWAY_MS) | 2);
}

export function noteStraggler(): void {
  store(Supervision.StraggledAt, stamp());
}

/** A hint, which only keeps a spare M longer. */
export function hasStraggledWithin(milliseconds: number): boolean {
  const time = peekRacy(Supervision.StraggledAt);
  return time !== 0 && millisecondsSince(time) < milliseconds;
}
