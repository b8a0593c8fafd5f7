// A goroutine of a simulation, or its body. Whatever it waits for, it goes on only when it is given a turn.

import { titleOf } from "../../runtime/report/dump";
import { type Stack, stackNow, userLinesOf } from "../../runtime/scripts/stacks";
import { now } from "../../runtime/thread/clock";
import type { Pending } from "../../runtime/thread/hooks";
import { ignore } from "../../runtime/thread/promises";
import { currentTask, Task } from "./task";
import { Runner, type Turns } from "./turns";

/** What a task needs of its simulation. */
export interface Stage {
  readonly turns: Turns;
  /** The tasks that may be in none of gort's waits. */
  readonly away: Set<SimulatedTask>;
  readonly isOver: boolean;
  random(): number;
}

const MOST_LISTED = 20;
const MOST_FRAMES = 3;

export class SimulatedTask extends Task {
  override readonly isSimulated = true;
  readonly runner: Runner = new Runner();
  hasStarted = false;
  hasEnded = false;
  /** By the real clock: when it last left one of gort's waits. */
  awaySince = 0;
  private readonly spawnedAt = stackNow();
  private readonly stacks = new WeakMap<Pending, Stack>();

  /** `label` is 0 for the body. */
  constructor(
    private readonly stage: Stage,
    private readonly label: number,
    private readonly name: string,
  ) {
    super();
  }

  override get isDismissed(): boolean {
    return this.stage.isOver;
  }

  override waitFor<T>(promise: Promise<T>, pending: Pending): Promise<T> {
    if (this.waits.size === 0 && this.stage.random() < 0.5) pending.overtake?.();
    this.stacks.set(pending, stackNow());
    return super.waitFor(promise, pending);
  }

  override resume(settle: () => void): void {
    if (this.isAbandoned) return;
    this.stage.turns.add(this.runner, () => {
      this.enter();
      settle();
    });
  }

  /** As its code is about to run. */
  enter(): void {
    this.awaySince = now();
    this.stage.away.add(this);
  }

  get title(): string {
    return this.label === 0 ? "the body" : titleOf(this.label, this.name);
  }

  describe(): string {
    const frames = (title: string, stack: Stack | undefined): string[] =>
      (stack ? userLinesOf(stack) : [])
        .slice(0, MOST_FRAMES)
        .map((line, index) => `      ${index === 0 ? title : " ".repeat(title.length)} ${line}`);
    const waits = [...this.waits].slice(0, MOST_FRAMES);
    const otherwise = !this.hasStarted
      ? "not started"
      : this.runner.queue.length > 0
        ? "still running"
        : "waiting on a promise that is not gort's";
    return [
      `${this.title}, ${waits.length > 0 ? `waiting: ${[...new Set(waits.map((each) => each.describe()))].join("; ")}` : otherwise}`,
      ...frames("waiting", this.stacks.get(waits[0])),
      ...frames("spawned", this.label === 0 ? undefined : this.spawnedAt),
    ].join("\n");
  }
}

export function describeTasks(tasks: Iterable<SimulatedTask>): string {
  const counts = new Map<string, number>();
  for (const task of tasks) {
    const text = task.describe();
    counts.set(text, (counts.get(text) ?? 0) + 1);
  }
  const lines = [...counts].slice(0, MOST_LISTED).map(([text, count]) => `  ${count} x ${text}`);
  if (counts.size > MOST_LISTED) lines.push(`  and ${counts.size - MOST_LISTED} more kinds`);
  return lines.join("\n");
}

/** The promise of `go`. Only by its `then` is it known who waits for the goroutine. */
export class Outcome extends Promise<unknown> {
  private source: [inner: Promise<unknown>, goroutine: SimulatedTask] | undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  static of(inner: Promise<unknown>, spawner: SimulatedTask, goroutine: SimulatedTask): Outcome {
    const outcome = new Outcome((resolve, reject) => {
      inner.then(
        (value) => spawner.resume(() => resolve(value)),
        (error: unknown) => spawner.resume(() => reject(error)),
      );
    });
    outcome.source = [inner, goroutine];
    return outcome;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A, B>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const [inner, goroutine] = this.source as NonNullable<Outcome["source"]>;
    const pending = { describe: () => `the result of ${goroutine.title}`, cancel: ignore };
    const waits = currentTask()?.waits.add(pending);
    const end = (): unknown => waits?.delete(pending);
    inner.then(end, end);
    return super.then(onValue, onError);
  }
}
