// A simulation's clock. An alarm that is due does not ring: it becomes ready, and waits for a turn like a goroutine.

import { SIMULATED_START } from "../../runtime/thread/alarm";
import { ownSimulation } from "../../runtime/thread/simulation";
import { replaceMethod } from "./outside";
import { Runner, type Turns } from "./turns";

interface Entry {
  readonly when: number;
  readonly owner: Runner | undefined;
  /** Undefined once it is cleared, or has rung. */
  ring: (() => void) | undefined;
}

/** On threads, timers that are due this close together may ring in either order. */
const CLOSE_MS = 2;
/** As many of those as a jump chooses among. */
const MOST_CLOSE = 16;
const FREE_READS = 100_000;
const READ_MS = 1e-8;

export class SimulatedClock {
  now: number = SIMULATED_START;
  /** How many alarms that have owners are yet to ring. */
  owned = 0;
  readsInTurn = 0;
  /** The soonest is last. */
  private readonly entries: Entry[] = [];

  constructor(private readonly turns: Turns) {}

  /** A loop that reads the time until it has passed would never end, so that takes more and more of it. */
  private read(): number {
    if (++this.readsInTurn > FREE_READS) this.advanceTo(this.now + this.readsInTurn * READ_MS);
    return this.now - SIMULATED_START;
  }

  setAlarm(when: number, ring: () => void, owner: Runner | undefined): () => void {
    const { entries } = this;
    let low = 0;
    for (let high = entries.length; low < high; ) {
      const middle = (low + high) >> 1;
      if (entries[middle].when > when) low = middle + 1;
      else high = middle;
    }
    const entry = { when, owner, ring };
    entries.splice(low, 0, entry);
    if (owner !== undefined) this.owned++;
    return () => void this.clear(entry);
  }

  private clear(entry: Entry): Entry["ring"] {
    const { ring } = entry;
    entry.ring = undefined;
    if (ring !== undefined && entry.owner !== undefined) this.owned--;
    return ring;
  }

  advanceTo(time: number): void {
    const { entries } = this;
    this.now = Math.max(this.now, time);
    while (entries.length > 0 && entries[entries.length - 1].when <= this.now) {
      const entry = entries.pop() as Entry;
      if (entry.ring !== undefined)
        this.turns.add(entry.owner ?? new Runner(), () => this.clear(entry)?.());
    }
  }

  /** Infinity if no alarm is set. */
  untilNext(): number {
    const { entries } = this;
    while (entries.length > 0 && entries[entries.length - 1].ring === undefined) entries.pop();
    return (entries.at(-1)?.when ?? Number.POSITIVE_INFINITY) - this.now;
  }

  /** Returns false if no alarm is set. */
  jump(): boolean {
    const { entries } = this;
    if (!Number.isFinite(this.untilNext())) return false;
    const latest = entries[entries.length - 1].when + CLOSE_MS;
    const close = entries.slice(-MOST_CLOSE).filter(({ when, ring }) => ring && when <= latest);
    this.advanceTo(this.turns.oneOf(close).when);
    return true;
  }

  /** Has `Date.now` and `performance.now` follow it inside the simulation. Returns the functions that undo that. */
  install(): (() => void)[] {
    return [Date, performance].map((clock) => {
      const real = clock.now.bind(clock);
      const start = Math.ceil(real());
      const round = typeof clock === "function" ? Math.floor : Number;
      return replaceMethod(clock, "now", () =>
        ownSimulation() === undefined ? real() : start + round(this.read()),
      );
    });
  }
}
