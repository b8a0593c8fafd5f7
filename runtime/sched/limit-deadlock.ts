// Finds a limit whose every place is held by a goroutine that awaits a call under the same limit. None of them can ever
// end. The main thread would find that too, but only once nothing else keeps it alive, which in a server is never.
//
// A thread that has made calls under a limit looks at that limit twice a second. If the limit is full and nothing has left it
// since the last look, the thread asks V8 which of its goroutines await those calls, and counts each as stuck in the limit's
// record. Any goroutine that leaves the limit sets that count back to 0. Once all are stuck, the queued calls are rejected.

import { GortError } from "../errors";
import { enter, leave } from "../memory/critical";
import { type Handle, refOf } from "../memory/handles";
import { clearTimeout, housekeeping, setInterval } from "../thread/clock";
import { kick } from "../thread/pump";
import { countStuck, departuresIfFull, takeHeld } from "../wait/group";
import { probeForAwait } from "./await-probe";
import { failGoroutine } from "./finish";
import { groupOf, Phase, phaseOf } from "./goroutine";
import { awaited } from "./pending-results";

interface Watch {
  readonly limit: Handle;
  /** By their slots in `awaited`: the records of this thread's calls that have not been settled. */
  readonly calls: Map<number, number>;
  /** The limit's count of departures at the last look, and how many looks in a row have found that count. */
  departures: number | undefined;
  stillLooks: number;
  /** The goroutines here that have been counted as stuck since, and the slots of the calls that they await. */
  readonly stuck: Set<number>;
  readonly awaitedCalls: Set<number>;
}

const LOOK_MS = 500;
const FRAME_NAME = /^goroutine (\d+) under limit (\d+)$/;

/** By the address of the limit's group, and by the slot of each call. */
const watches = new Map<number, Watch>();
const watchOfSlot = new Map<number, Watch>();
let timer: NodeJS.Timeout | undefined;

/** Follows the promise of a goroutine that holds a place of a limit, in a way that shows in V8's async stack. */
export function followHolder(g: number, result: unknown): Promise<unknown> {
  const follow = async (): Promise<unknown> => await result;
  return Object.defineProperty(follow, "name", {
    value: `goroutine ${g} under limit ${groupOf(g)}`,
  })();
}

function deadlock(): GortError {
  return new GortError(
    "ERR_DEADLOCK",
    "Every place of this go's concurrency is held by a goroutine that awaits another call of the same go, so this call " +
      "could never start. Make the inner calls with a plain go, or with a go.with() that has a limit of its own.",
  );
}

function rejectIfAllStuck(watch: Watch, more: number): void {
  const group = refOf(watch.limit).at;
  if (!countStuck(group, watch.departures as number, more)) return;
  enter();
  for (const slot of watch.awaitedCalls) {
    const g = watch.calls.get(slot);
    if (g !== undefined && takeHeld(group, g)) failGoroutine(g, deadlock(), false);
  }
  leave();
  kick();
}

function findAwaiters(group: number, watch: Watch): void {
  for (const [slot, g] of watch.calls) {
    const found = (frames: readonly NodeJS.CallSite[]): void => {
      const [, holder, limit] = FRAME_NAME.exec(frames.at(-1)?.getFunctionName() ?? "") ?? [];
      // A call that has ended may have left the limit already, though its promise has yet to hear.
      if (Number(limit) !== group || watch.calls.get(slot) !== g || phaseOf(g) >= Phase.Returned)
        return;
      watch.awaitedCalls.add(slot);
      if (watch.stuck.size < watch.stuck.add(Number(holder)).size) rejectIfAllStuck(watch, 1);
    };
    awaited.set(slot, probeForAwait(awaited.get(slot), found));
  }
}

function look(): void {
  for (const [group, watch] of watches) {
    const departures = departuresIfFull(group);
    if (departures === undefined || departures !== watch.departures) {
      [watch.departures, watch.stillLooks] = [departures, 0];
      watch.stuck.clear();
      watch.awaitedCalls.clear();
      continue;
    }
    rejectIfAllStuck(watch, 0);
    // There may be many calls, so the probes grow rarer while the limit stays as it is.
    if (Number.isInteger(Math.log2(++watch.stillLooks))) findAwaiters(group, watch);
  }
}

/** For a call that a goroutine has made under a limit. */
export function watchCall(limit: Handle, g: number, slot: number): void {
  const group = refOf(limit).at;
  const watch: Watch = watches.get(group) ?? {
    limit,
    calls: new Map(),
    departures: undefined,
    stillLooks: 0,
    stuck: new Set(),
    awaitedCalls: new Set(),
  };
  watches.set(group, watch);
  watch.calls.set(slot, g);
  watchOfSlot.set(slot, watch);
  housekeeping.add(look);
  timer ??= setInterval(look, LOOK_MS).unref();
}

/** For any call that is being settled. */
export function unwatchCall(slot: number): void {
  const watch = watchOfSlot.size === 0 ? undefined : watchOfSlot.get(slot);
  if (watch === undefined) return;
  watchOfSlot.delete(slot);
  watch.calls.delete(slot);
  if (watch.calls.size === 0) watches.delete(refOf(watch.limit).at);
  if (watches.size > 0) return;
  clearTimeout(timer);
  timer = undefined;
}
