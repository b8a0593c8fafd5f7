// One run of `simulate`. The channels, locks and goroutines are the real ones. What differs is that nothing goes
// on until this gives it a turn, one at a time, and that each turn's promises, ticks and requests run out before
// the next. So the seed alone decides the order.

import { AsyncResource } from "node:async_hooks";
import { GortError } from "../../runtime/errors";
import { addHooks } from "../../runtime/hooks";
import { enter, leave } from "../../runtime/memory/critical";
import { MAIN } from "../../runtime/memory/roster";
import { DEADLOCK, DEADLOCK_REMEDY } from "../../runtime/report/dump";
import { failGoroutine } from "../../runtime/sched/finish";
import { givenName, labelOf } from "../../runtime/sched/goroutine";
import { schedHooks } from "../../runtime/sched/hooks";
import { adopt, Exit, start } from "../../runtime/sched/run";
import { readClockSoon } from "../../runtime/thread/budget";
import { nextTick, now, setImmediate, setTimeout } from "../../runtime/thread/clock";
import { Counter, readCounter } from "../../runtime/thread/counters";
import { type RunningSimulation, threadHooks } from "../../runtime/thread/hooks";
import { hasRecords } from "../../runtime/thread/inbox";
import { ignore } from "../../runtime/thread/promises";
import { catchUp } from "../../runtime/thread/pump";
import { catchRejections, Outside, type Standstill } from "./outside";
import { pollCounter, refuseEndlessWaits } from "./refusals";
import { SimulatedClock } from "./simulated-clock";
import { describeTasks, Outcome, SimulatedTask, type Stage } from "./simulated-task";
import { currentTask, followTasks, runAs, startAs } from "./task";
import { seededRandom, Turns } from "./turns";

const MOST_TURNS = 1_000_000;
const MOST_TURNS_AFTER_BODY = 100_000;
const MOST_JUMPS = 100_000;
/** Past this many turns with no jump, each takes time, or a loop that awaits and polls would never see a timer. */
const TIMELESS_TURNS = 10_000;
const TURN_MS = 0.01;
const EARLY_CHANCE = 0.25;

// The rest are by the real clock.
/** The event loop gets a turn this often. */
const SLICE_MS = 5;
/** A request holds up other goroutines for this long, and immediates for this many turns of the event loop. */
const REQUEST_MS = 100;
const IMMEDIATE_TURNS = 8;
/** Past this long in one wait on Node, the clock goes at the real pace. */
const STILL_MS = 2000;

const realTick = (): Promise<void> => new Promise(nextTick);
const realTurn = (): Promise<unknown> => new Promise((resolve) => setImmediate(resolve));
const realMoment = (): Promise<unknown> => new Promise((resolve) => setTimeout(resolve, 1));

export class Simulation<R> implements RunningSimulation, Stage {
  readonly random: () => number;
  readonly turns: Turns;
  readonly away: Set<SimulatedTask> = new Set();
  isOver = false;
  letsPass = false;
  private readonly clock: SimulatedClock;
  private readonly outside = new Outside();
  private readonly body: SimulatedTask = new SimulatedTask(this, 0, "");
  private readonly goroutines = new Map<number, SimulatedTask>();
  /** Every task that has waited, with those that have ended: a wait may outlive its goroutine. */
  private readonly tasks = new Set([this.body]);
  private readonly queued = new Map<SimulatedTask, number>();
  private readonly rejections = new Map<unknown, unknown>();
  private settlers: (() => void)[] = [];
  private lastSpawned = this.body;
  private loads = 0;
  private value: R | undefined;
  private failure: { readonly error: unknown } | undefined;
  /** Set once the goroutines that are left are being ended. */
  private closing: GortError | undefined;
  private turnCount = 0;
  private turnsAtJump = 0;
  private jumps = 0;
  private mostTurns = MOST_TURNS;
  private lastTurnAt = now();

  constructor(readonly seed: number) {
    this.random = seededRandom(seed);
    this.turns = new Turns(this.random);
    this.clock = new SimulatedClock(this.turns);
  }

  get now(): number {
    return this.clock.now;
  }

  get date(): number {
    return runAs(this.body, () => Date.now());
  }

  private get running(): SimulatedTask {
    return currentTask() as SimulatedTask;
  }

  turn(): Promise<void> {
    return new Promise((resolve) => this.running.resume(resolve));
  }

  settled(): Promise<void> {
    const promise = new Promise<void>((resolve) => this.settlers.push(resolve));
    return this.running.waitFor(promise, { describe: () => "settled()", cancel: ignore });
  }

  setAlarm(when: number, ring: () => void, isOwn: boolean): () => void {
    return isOwn
      ? this.clock.setAlarm(when, this.bind(ring), this.running.runner)
      : this.clock.setAlarm(when, ring, undefined);
  }

  bind(callback: () => void): () => void {
    const scope = new AsyncResource("gort");
    return () => scope.runInAsyncScope(callback);
  }

  spawned(g: number): void {
    this.lastSpawned = new SimulatedTask(this, labelOf(g), givenName(g));
    this.goroutines.set(g, this.lastSpawned);
    this.tasks.add(this.lastSpawned);
  }

  result(promise: Promise<unknown>): Promise<unknown> {
    return Outcome.of(promise, this.running, this.lastSpawned);
  }

  accept(g: number): void {
    const task = this.goroutines.get(g);
    if (task === undefined || this.closing !== undefined) {
      failGoroutine(g, this.closing);
      return;
    }
    this.queued.set(task, g);
    task.resume(() => this.start(g, task));
  }

  afterSpawn(): void {
    const task = this.lastSpawned;
    if (this.random() < EARLY_CHANCE) {
      this.letsPass = false;
      catchUp();
      const g = this.queued.get(task);
      if (g !== undefined) this.start(g, task);
    }
    this.letsPass = true;
  }

  private start(g: number, task: SimulatedTask): void {
    if (!this.queued.delete(task)) return;
    enter();
    try {
      adopt(g);
    } finally {
      leave();
    }
    task.hasStarted = true;
    task.enter();
    startAs(task, () => start(g));
  }

  ended(g: number): void {
    const task = this.goroutines.get(g);
    if (task === undefined) return;
    this.goroutines.delete(g);
    task.hasEnded = true;
    if (task.waits.size === 0) this.tasks.delete(task);
  }

  fail(error: unknown): void {
    if (this.closing === undefined) this.failure ??= { error };
  }

  /** Loading a module takes no turn, so a seed gives the same run whether or not an earlier one has loaded it. */
  private awaitLoad(loaded: Promise<unknown>): void {
    this.loads++;
    const end = (): unknown => setImmediate(() => this.loads--);
    runAs(undefined, () => loaded.then(end, end));
  }

  private activity(): number {
    return readCounter(MAIN, Counter.Steps) + this.outside.callbacks;
  }

  /** Settles when all that the last turn set going has run out. */
  private async runOut(): Promise<void> {
    const { outside } = this;
    for (let immediates = 0; ; ) {
      const before = this.activity();
      await realTick();
      if (hasRecords(MAIN)) catchUp();
      else if (before !== this.activity() || outside.hasTicks()) continue;
      else if (this.loads > 0) await realTurn();
      else if (outside.hasImmediates() && immediates++ < IMMEDIATE_TURNS) await realTurn();
      else if (outside.hasRequests() && now() - this.lastTurnAt < REQUEST_MS) await realTurn();
      else return;
    }
  }

  private takeTurn(): boolean {
    const act = this.turns.take();
    if (act === undefined) return false;
    const { clock } = this;
    clock.readsInTurn = 0;
    if (++this.turnCount - this.turnsAtJump > TIMELESS_TURNS && this.settlers.length === 0)
      clock.advanceTo(clock.now + TURN_MS);
    this.letsPass = false;
    act();
    this.lastTurnAt = now();
    return true;
  }

  private awayMs(): number {
    let latest = Number.NEGATIVE_INFINITY;
    for (const task of this.away) {
      if (task.hasEnded || task.waits.size > 0) this.away.delete(task);
      else latest = Math.max(latest, task.awaySince);
    }
    return now() - latest;
  }

  /** For when nothing is ready. */
  private standstill(): Standstill {
    return {
      waited: now() - this.lastTurnAt,
      awayMs: this.awayMs(),
      untilNext: this.clock.untilNext(),
      hasBody: !this.body.hasEnded,
      isSettling: this.settlers.length > 0,
    };
  }

  /** A deadline that is only polled has no alarm to jump to. */
  private async waitOnNode(): Promise<void> {
    const { clock } = this;
    const began = now();
    await realMoment();
    if (began - this.lastTurnAt > STILL_MS && !Number.isFinite(clock.untilNext()))
      clock.advanceTo(clock.now + now() - began);
  }

  private get isEndless(): boolean {
    return this.turnCount > this.mostTurns || this.jumps > MOST_JUMPS;
  }

  private jump(): boolean {
    this.turnsAtJump = this.turnCount;
    if (this.settlers.length > 0) for (const settle of this.settlers.splice(0)) settle();
    else if (this.clock.jump()) this.jumps++;
    else return false;
    return true;
  }

  private async drive(): Promise<void> {
    const { body, goroutines, outside } = this;
    for (let sliceEnd = now() + SLICE_MS; ; ) {
      await this.runOut();
      if (this.failure !== undefined || this.isEndless) return;
      if (now() >= sliceEnd) {
        await realTurn();
        sliceEnd = now() + SLICE_MS;
      } else if (this.takeTurn()) continue;
      else if (body.hasEnded && goroutines.size === 0 && this.clock.owned === 0) return;
      else if (outside.holdsUpClock(this.standstill())) await this.waitOnNode();
      else if (this.jump()) continue;
      else if (outside.holdsUpVerdict(this.standstill())) await realMoment();
      else return;
    }
  }

  /** Throws if the run has failed. */
  private judge(): void {
    const { body, goroutines, isEndless } = this;
    if (this.failure !== undefined) throw this.failure.error;
    for (const error of this.rejections.values()) throw error;
    const length = `${this.turnCount} turns and ${this.jumps} jumps of the clock`;
    if (!body.hasEnded) {
      const message = isEndless
        ? `The body has not ended in ${length}, and is taken to be stuck.`
        : DEADLOCK;
      const listed = describeTasks([body, ...goroutines.values()]);
      throw new GortError("ERR_DEADLOCK", `${message} ${DEADLOCK_REMEDY}\n${listed}`);
    }
    if (goroutines.size === 0) return;
    const count = goroutines.size === 1 ? "1 goroutine" : `${goroutines.size} goroutines`;
    const message =
      `The body has ended, and left ${count} that ${isEndless ? `still went on after ${length}` : "can never end"}. ` +
      "Give each a way out: a buffer for a result that may not be wanted, a close, or a context that is cancelled.";
    throw new GortError("ERR_GOROUTINE_LEAK", `${message}\n${describeTasks(goroutines.values())}`);
  }

  /** Ends the goroutines that are left, without running any more of their code. */
  private async close(): Promise<void> {
    this.closing = new GortError("ERR_SHUTDOWN", "The simulation ended before this goroutine did.");
    for (const task of this.tasks) task.abandon(this.closing);
    for (const g of this.queued.values()) failGoroutine(g, this.closing);
    await this.runOut();
    await realTurn();
  }

  readonly polled: () => void = pollCounter(() => this.outside.resumptions);

  async run(body: () => R | Promise<R>): Promise<R> {
    const undoers = [
      followTasks(),
      ...this.clock.install(),
      catchRejections(this.outside.promises, this.rejections),
      refuseEndlessWaits(),
      addHooks(threadHooks, { simulation: this }),
      addHooks(schedHooks, { loading: (loaded) => this.awaitLoad(loaded) }),
    ];
    readClockSoon();
    const perform = async (): Promise<void> => {
      try {
        this.value = await body();
      } catch (error) {
        if (!(error instanceof Exit)) this.fail(error);
      }
      this.body.hasEnded = true;
      this.mostTurns = this.turnCount + MOST_TURNS_AFTER_BODY;
    };
    this.body.hasStarted = true;
    this.body.resume(this.bind(() => runAs(this.body, perform)));
    try {
      await this.drive();
      // Node tells of unhandled rejections only between turns of the event loop.
      await realTurn();
      this.judge();
      return this.value as R;
    } finally {
      await this.close();
      this.isOver = true;
      this.outside.stop();
      for (const undo of undoers) undo();
    }
  }
}
