// Lists every goroutine and every wait. It reads the ledgers in shared memory and needs no help from
// their threads, so it works while one is in an endless loop. A running thread may change a record
// as it is read; whatever does not check out is skipped.

import { cached } from "../cached";
import type { Label } from "../code";
import { readRacily } from "../memory/atomics";
import { LedgerOf, ledgerCount, readLedger } from "../memory/ledger";
import { Kind } from "../memory/map";
import { kindOf } from "../memory/refs";
import { allThreads, Life, lifeOf, MAIN, threadName } from "../memory/roster";
import { isText, readJson } from "../memory/texts";
import { givenName, labelOf, waitingOf } from "../sched/goroutine";
import { allQueues, queueLength, visitQueue } from "../sched/queues";
import { placeOf } from "../scripts/stacks";
import { Counter, liveGoroutines, readCounter } from "../thread/counters";
import { isDebugging } from "../thread/debugging";
import { Bell, bellOf } from "../thread/inbox";
import { millisecondsSince } from "../thread/stamps";
import { beganAt, describeWait, detailsOf, stackOf } from "../wait/waits";

const MOST_GROUPS = 200;
const MOST_NAMES = 3;
const FEW_WAITS = 40;

class Group {
  count = 0;
  readonly threads = new Map<string, number>();
  /** The ways in which its members differ: their given names, or the ids of what they wait on. */
  readonly variants = new Set<string>();
  /** For waits: how long the newest and the oldest have lasted. */
  shortest = Number.POSITIVE_INFINITY;
  longest = -1;

  constructor(readonly lines: () => string[]) {}
}

function durationText(ms: number): string {
  return ms < 1000
    ? `${ms} ms`
    : ms < 120_000
      ? `${(ms / 1000).toFixed(1)} s`
      : `${Math.round(ms / 60_000)} min`;
}

class Groups {
  private readonly groups = new Map<string, Group>();

  add(key: string, thread: number | undefined, variant: string, lines: () => string[]): Group {
    const group = cached(this.groups, key, () => new Group(lines));
    group.count++;
    if (variant !== "" && group.variants.size <= MOST_NAMES) group.variants.add(variant);
    if (thread !== undefined)
      group.threads.set(threadName(thread), (group.threads.get(threadName(thread)) ?? 0) + 1);
    return group;
  }

  get total(): number {
    return [...this.groups.values()].reduce((sum, group) => sum + group.count, 0);
  }

  format(): string[] {
    const sorted = [...this.groups.values()].sort((a, b) => b.count - a.count);
    const lines = sorted
      .slice(0, MOST_GROUPS)
      .flatMap(({ count, threads, variants, lines, shortest, longest }) => {
        const [first, ...rest] = lines();
        const shown = [...variants].slice(0, MOST_NAMES).join(", ");
        const names = shown && ` ${shown}${variants.size > MOST_NAMES ? ", ..." : ""}`;
        const shares = [...threads].map(([name, share]) =>
          share < count ? `${name}: ${share}` : name,
        );
        const where = shares.length === 0 ? "" : ` [${shares.join(", ")}]`;
        const ages =
          longest < 0
            ? ""
            : ` for ${[...new Set([shortest, longest].map(durationText))].join(" to ")}`;
        return [`  ${count} x ${first.replace("\0", () => names)}${where}${ages}`, ...rest];
      });
    if (sorted.length > MOST_GROUPS) lines.push(`  and ${sorted.length - MOST_GROUPS} more kinds`);
    return lines;
  }
}

export function functionName(label: Label): string {
  return label.name || "<anonymous>";
}

/** A function and its place, under the name that its goroutine was given if it has one. */
export function titleOf(at: number, given = ""): string {
  const label = readJson<Label>(at);
  return `${given || functionName(label)} (${placeOf(label)})`;
}

function stackLines(title: string, stack: readonly string[] | undefined): string[] {
  return stack?.length ? [`      ${title}`, ...stack.map((line) => `        ${line}`)] : [];
}

function waitStack(wait: number): string[] {
  return isText(stackOf(wait)) ? readJson<string[]>(stackOf(wait)) : [];
}

const ID = / #[0-9a-f]+/g;

class Census {
  readonly goroutines = new Groups();
  readonly waits = new Groups();
  /** Then each channel gets a line of its own. */
  private readonly hasFewWaits =
    allThreads().reduce((sum, thread) => sum + ledgerCount(thread, LedgerOf.Waits), 0) <= FEW_WAITS;

  constructor() {
    for (const thread of allThreads()) {
      if (lifeOf(thread) !== Life.Running) continue;
      for (const g of readLedger(thread, LedgerOf.Started)) this.addStarted(g, thread);
      for (const wait of readLedger(thread, LedgerOf.Waits)) this.addWait(wait, thread);
    }
    for (const queue of allQueues()) {
      const found = new Int32Array(queueLength(queue));
      let count = 0;
      visitQueue(queue, (g) => {
        if (count < found.length) found[count++] = g;
      });
      for (const g of found.subarray(0, count)) this.addGoroutine(g, undefined, "runnable", 0);
    }
  }

  private addStarted(g: number, thread: number): void {
    const running = readCounter(thread, Counter.Running);
    const wait = waitingOf(g);
    const what = wait === 0 ? undefined : describeWait(wait)?.replace(ID, "");
    if (what !== undefined) this.addGoroutine(g, thread, `waiting: ${what}`, wait);
    else if (running === g) this.addGoroutine(g, thread, "running", 0);
    else {
      const isKnown = running !== 0 || bellOf(thread) === Bell.Quiescent;
      this.addGoroutine(g, thread, isKnown ? "waiting" : "waiting or running", 0);
    }
  }

  private addGoroutine(g: number, thread: number | undefined, state: string, wait: number): void {
    const at = labelOf(g);
    if (kindOf(g) !== Kind.Goroutine || !isText(at)) return;
    const name = givenName(g);
    const stack = wait === 0 ? [] : waitStack(wait);
    this.goroutines.add(`${at} ${state} ${stack}`, thread, name && JSON.stringify(name), () => {
      const label = readJson<Label>(at);
      return [
        `${functionName(label)}\0 (${placeOf(label)}), ${state}`,
        ...stackLines("waiting", stack),
        ...stackLines("spawned", label.spawnedAt),
      ];
    });
  }

  private addWait(wait: number, thread: number): void {
    const what = describeWait(wait);
    if (what === undefined) return;
    const stack = thread === MAIN ? waitStack(wait) : [];
    const general = what.replace(ID, "");
    const ids = what.match(ID)?.join("").trim() ?? "";
    const details = detailsOf(wait).map((line) => `      ${line}`);
    const key = `${this.hasFewWaits ? what : general} ${stack} ${details}`;
    const group = this.waits.add(key, thread, ids, () => [
      `${general}\0`,
      ...details,
      ...stackLines("waiting", stack),
    ]);
    const age = beganAt(wait) === 0 ? 0 : Math.max(0, millisecondsSince(beganAt(wait)));
    [group.shortest, group.longest] = [Math.min(group.shortest, age), Math.max(group.longest, age)];
  }
}

/** `stacks` has the present stack of each thread that is in the program's code. */
export function dumpText(stacks: ReadonlyMap<number, string[]> = new Map()): string {
  const { goroutines, waits } = readRacily(() => new Census());
  const unlisted = liveGoroutines() - goroutines.total;
  return [
    "goroutines:",
    "  1 x main [main]",
    ...goroutines.format(),
    ...(unlisted > 0 ? [`  ${unlisted} x not started: over a limit, or on the way`] : []),
    ...(waits.total > 0 ? ["waiting on:", ...waits.format()] : []),
    ...[...stacks].flatMap(([thread, stack]) =>
      stack.length > 0
        ? [`running on ${threadName(thread)}:`, ...stack.map((line) => `  ${line}`)]
        : [],
    ),
  ].join("\n");
}

export const DEADLOCK = "all goroutines are asleep - deadlock!";
export const DEADLOCK_REMEDY =
  "Look for a channel that is never closed, a send with no receiver, or a lock that is never released.";

export function deadlockReport(): string {
  const hint = isDebugging ? "" : " GORT_DEBUG=1 adds the stack of each wait.";
  return `${DEADLOCK} ${DEADLOCK_REMEDY}${hint}\n${dumpText()}`;
}
