// Preemption: a short task does not wait behind long ones. The core has spare Ms, which take turns on the Ps
// (sched/turns.ts). This says when one is lent, and makes an M that is held take its turn like the others.
//
//   on the main thread   monitor.ts, which asks machine-watch.ts and patience.ts, and acts by interrupts.ts
//   on an M              suspend.ts, shield.ts and turn-rules.ts
//   between them         pulse.ts and held.ts

import { addHooks } from "../../runtime/hooks";
import { hostHooks } from "../../runtime/host/hooks";
import { schedHooks } from "../../runtime/sched/hooks";
import { Held, heldOf, isCrowded, markHeld } from "./held";
import { endInterrupts } from "./interrupts";
import { liveStacks } from "./live-stacks";
import { startMonitor } from "./monitor";
import { summonMonitor } from "./pulse";
import { acceptInterrupts } from "./suspend";
import { keepsSpares, keepsTurn, mayRunAnyway } from "./turn-rules";

export function installPreemption(): void {
  addHooks(hostHooks, {
    poolOpened: startMonitor,
    bootingMachine: acceptInterrupts,
    stopping: endInterrupts,
    liveStacks,
  });
  addHooks(schedHooks, {
    waiting: summonMonitor,
    isCrowded,
    isHeld: (thread) => heldOf(thread) !== Held.No,
    reaping: (thread) => markHeld(thread, Held.No, 0),
    keepsTurn,
    mayRunAnyway,
    keepsSpares,
  });
}
