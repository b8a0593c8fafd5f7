// The monitor's view of one M: whether it is held, since when, and by what.

import { readFileSync } from "node:fs";
import { attempt } from "../../runtime/errors";
import type { Machine } from "../../runtime/host/pool";
import { readRacily } from "../../runtime/memory/atomics";
import { isCritical, isStopRequested } from "../../runtime/memory/critical";
import { LedgerOf, ledgerCount } from "../../runtime/memory/ledger";
import { Life, lifeOf } from "../../runtime/memory/roster";
import { isText } from "../../runtime/memory/texts";
import { HOLD_MS, noteHeld } from "../../runtime/sched/function-habits";
import { labelOf } from "../../runtime/sched/goroutine";
import { isLoading, labelsOn } from "../../runtime/sched/placement";
import { procCount } from "../../runtime/sched/procs";
import { timedSince } from "../../runtime/sched/timing";
import { ageOfTurn, Turn, turnOf } from "../../runtime/sched/turns";
import { now } from "../../runtime/thread/clock";
import { coreCount } from "../../runtime/thread/cores";
import { Counter, readCounter } from "../../runtime/thread/counters";
import { Hold, progressOf } from "../../runtime/thread/hold";
import { Bell, bellOf, ring } from "../../runtime/thread/inbox";
import { millisecondsSince, stamp } from "../../runtime/thread/stamps";
import { Held, markHeld, systemIdOf } from "./held";
import { interrupt } from "./interrupts";
import { noteStraggler } from "./pulse";

/** A thread that computes also sleeps now and then, for a lock or for the garbage collector's helpers. */
const BLOCKED_LOOKS = 3;
/** One that has computed for this long gets this many looks. */
const BUSY_MS = 20;
const BLOCKED_LOOKS_IF_BUSY = 20;

/** A thread that has had less of a core than this is not held: the system is only keeping it waiting. */
const LEAST_COMPUTED_MS = 3;

/** Windows counts CPU time in steps of 16 ms. */
const LEAST_USAGE_MS = 60;

/** Undefined where the system does not say. */
function readSystem(thread: number, name: string): string | undefined {
  const id = systemIdOf(thread);
  return id === 0
    ? undefined
    : attempt(() => readFileSync(`/proc/self/task/${id}/${name}`, "latin1"));
}

function isOnACore(thread: number): boolean | undefined {
  const stat = readSystem(thread, "stat");
  return stat === undefined ? undefined : stat[stat.lastIndexOf(")") + 2] === "R";
}

/** NaN where the system does not count it. */
function cpuTimeOf(thread: number): number {
  return Number.parseInt(readSystem(thread, "schedstat") ?? "", 10) / 1e6 || Number.NaN;
}

export class MachineWatch {
  held: Held = Held.No;
  /** When the present hold began, at the latest. */
  since = 0;
  /** The function that holds it, if that has not yet awaited; or 0. */
  label = 0;
  /** Whether the present hold has been counted as a hand-off. */
  isHandedOff = false;
  readonly thread: number;
  readonly #hold = new Hold();
  #blockedLooks = 0;
  #isOnACore: boolean | undefined;
  #cpuTimeAtFirst: number | undefined;
  #usageAtFirst: { time: number; used: number } | undefined;
  #hasComputed = false;
  #isAsked = false;
  #askedAt = 0;
  #answer: Held = Held.No;

  constructor(private readonly machine: Machine) {
    this.thread = machine.thread;
  }

  get heldFor(): number {
    return this.held === Held.No || !this.#hasComputed ? 0 : millisecondsSince(this.since);
  }

  /** Held by something other than a goroutine, such as the modules that a spare M would have to load too. */
  get isPreparing(): boolean {
    const { thread } = this;
    if (readCounter(thread, Counter.Running) !== 0) return false;
    return isCritical(thread) || isLoading(thread) || ledgerCount(thread, LedgerOf.Started) === 0;
  }

  /** Returns whether it has gone on since the last look, or has nothing to go on with. */
  private hasMoved(): boolean {
    const { thread } = this;
    const [progress, bell] = [progressOf(thread), bellOf(thread)];
    const { idle } = this.machine.worker.performance.eventLoopUtilization();
    const hasMoved = !this.#hold.lasts(progress, idle);
    // One that is asleep may be in a timer's callback.
    const isIdle = bell < Bell.Awake && bell !== Bell.Asleep;
    return hasMoved || isIdle || lifeOf(thread) !== Life.Running || turnOf(thread) === Turn.Awaited;
  }

  look(): void {
    const { thread } = this;
    // The monitor may have slept through the start of what is running.
    const isInherited = this.#hold.progress === -1 && readCounter(thread, Counter.Running) !== 0;
    if (this.hasMoved()) {
      this.held = this.#answer = Held.No;
      this.label = this.#blockedLooks = 0;
      this.isHandedOff = this.#hasComputed = false;
      this.#cpuTimeAtFirst = this.#usageAtFirst = undefined;
      this.since =
        timedSince(thread) ||
        (isInherited ? readCounter(thread, Counter.RunningSince) | 0 : stamp());
      return;
    }
    if (turnOf(thread) === Turn.Suspended) return;
    this.#isOnACore = isOnACore(thread);
    if (!this.#hasComputed) {
      const cpuTime = cpuTimeOf(thread);
      this.#cpuTimeAtFirst ??= cpuTime;
      this.#hasComputed = !(cpuTime - this.#cpuTimeAtFirst < LEAST_COMPUTED_MS);
    }
    const isBlocked =
      this.#answer === Held.Blocked || (this.#isAsked && this.isObscure && this.leavesCoreFree());
    this.#blockedLooks = (this.#isOnACore ?? !isBlocked) ? 0 : this.#blockedLooks + 1;
    const isBusy =
      this.#blockedLooks > 0 && cpuTimeOf(thread) - (this.#cpuTimeAtFirst ?? 0) >= BUSY_MS;
    const looks = isBusy ? BLOCKED_LOOKS_IF_BUSY : BLOCKED_LOOKS;
    this.held = this.#blockedLooks >= looks ? Held.Blocked : Held.Computing;
    markHeld(thread, this.held, this.#hold.progress);
    // So a step follows the hold, and ends the mark and any turn.
    ring(thread);
    if (this.label === 0 && this.heldFor >= HOLD_MS) this.learnFunction();
  }

  /**
   * Native code takes no interrupt, whether it computes or waits. Where the system does not say which, the process's
   * use of the CPU does: if that has been nearly a core for each P, another thread would gain nothing.
   */
  private leavesCoreFree(): boolean {
    const { user, system } = process.cpuUsage();
    const [time, used] = [now(), (user + system) / 1000];
    this.#usageAtFirst ??= { time, used };
    const elapsed = time - this.#usageAtFirst.time;
    const cores = Math.min(procCount(), coreCount());
    return elapsed >= LEAST_USAGE_MS && (used - this.#usageAtFirst.used) / elapsed < cores - 0.6;
  }

  markStraggling(): void {
    markHeld(this.thread, Held.Straggling, this.#hold.progress);
    noteStraggler();
  }

  private learnFunction(): void {
    const g = readCounter(this.thread, Counter.Running);
    // The goroutine may end as it is read. The worst is a wrong guess about another function.
    const label = g === 0 ? 0 : readRacily(() => labelOf(g));
    if (!readRacily(() => isText(label))) return;
    this.label = label;
    noteHeld(label, false);
  }

  /** The functions that may be holding it. Past a goroutine's first await, that is any which it has. */
  get holders(): number[] {
    return this.label === 0 ? labelsOn(this.thread) : [this.label];
  }

  get mayBeBlocked(): boolean {
    return this.#blockedLooks > 0;
  }

  /** Whether only an interrupt can tell if it is blocked. */
  get isObscure(): boolean {
    return this.#isOnACore === undefined;
  }

  /** How long it has been asked to give way, in its present turn, without doing so. */
  get deafFor(): number {
    const asked = millisecondsSince(this.#askedAt);
    return this.#askedAt === 0 || asked >= ageOfTurn(this.thread) ? 0 : asked;
  }

  /** Has it queue for a P as soon as it runs JavaScript. */
  suspend(): void {
    if (this.deafFor === 0) this.#askedAt = stamp();
    if (this.#isAsked || isStopRequested(this.thread)) return;
    const call = `suspend(${this.#isOnACore === true})`;
    this.#isAsked = true;
    const isSent = interrupt(this.machine, call, (answer) => {
      this.#isAsked = false;
      this.#answer = answer as Held;
    });
    this.#isAsked &&= isSent;
  }
}
