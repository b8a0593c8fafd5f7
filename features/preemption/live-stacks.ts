// The present stacks of the Ms that are in the middle of the program's code, for `dump`.

import { Machine } from "../../runtime/host/pool";
import { delay } from "../../runtime/host/reap";
import { membersOf } from "../../runtime/host/workers";
import { Life, lifeOf, MAIN, self } from "../../runtime/memory/roster";
import { now } from "../../runtime/thread/clock";
import { isIdle } from "../../runtime/thread/inbox";
import { canInterrupt, interrupt } from "./interrupts";
import { withMonitor } from "./monitor";

/** An M in a system call does not answer, and one that is suspended answers at its next turn. */
const PATIENCE_MS = 100;

export async function liveStacks(): Promise<Map<number, string[]>> {
  const stacks = new Map<number, string[]>();
  const busy = membersOf(Machine).filter(
    ({ thread }) => lifeOf(thread) === Life.Running && !isIdle(thread),
  );
  if (self !== MAIN || busy.length === 0 || !canInterrupt()) return stacks;
  return withMonitor(async () => {
    const asked = busy.filter((machine) =>
      interrupt(machine, "stack()", (stack) =>
        stacks.set(machine.thread, (stack ?? []) as string[]),
      ),
    );
    for (const end = now() + PATIENCE_MS; stacks.size < asked.length && now() < end; )
      await delay(1);
    return new Map(stacks);
  });
}
