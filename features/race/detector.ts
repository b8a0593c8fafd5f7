// The edges of spawning and ending. Those of channels, locks and the like are in edges.ts.

import type { Label } from "../../runtime/code";
import { addHooks } from "../../runtime/hooks";
import { words } from "../../runtime/memory/atomics";
import { Kind } from "../../runtime/memory/map";
import { alsoOnDestroy } from "../../runtime/memory/refs";
import { MAIN, self } from "../../runtime/memory/roster";
import { readJson, storeJson } from "../../runtime/memory/texts";
import { Flag, givenName, groupOf, hasFlag, labelOf } from "../../runtime/sched/goroutine";
import { schedHooks } from "../../runtime/sched/hooks";
import { placeOf } from "../../runtime/scripts/stacks";
import { sharedHooks } from "../../runtime/shared/hooks";
import { contextOf } from "../../runtime/wait/group";
import { waitHooks } from "../../runtime/wait/hooks";
import { checkAccess, type Origin, presentStack } from "./accesses";
import {
  forgetRecord,
  hasRaced,
  IF_PRESENT,
  nextGoroutineNumber,
  swapWord,
  withBlock,
} from "./shadow";
import { currentTask, latestEpochIn, runAs, SLOTS, Task } from "./tasks";

/** The parts of a goroutine's shadow. Part 0 is its spawner's clock, and then its own. */
const SPAWN_STACK = 1;
/** One more than the slot of its task, from its start to its end. */
const RUNNING_IN = 2;
const RACE_EXIT_CODE = 66;
const SHADOWED = [
  Kind.Goroutine,
  Kind.Channel,
  Kind.Context,
  Kind.Semaphore,
  Kind.Group,
  Kind.Condition,
  Kind.Counter,
  Kind.Table,
  Kind.Struct,
  Kind.Slice,
  Kind.Job,
];

interface Ending {
  clock: Int32Array | undefined;
}

const running = new Map<number, Task>();
const endings = new Map<number, Ending>();
let lastEnding: Ending;
let isWatchingExit = false;

/** The end of a goroutine happens before the code that awaits it, and not before any other. */
class Result extends Promise<unknown> {
  ending: Ending | undefined = undefined;

  static override get [Symbol.species](): PromiseConstructor {
    return Promise;
  }

  // biome-ignore lint/suspicious/noThenProperty: it is a promise
  override then<A, B>(
    onValue?: ((value: unknown) => A | PromiseLike<A>) | null,
    onError?: ((error: unknown) => B | PromiseLike<B>) | null,
  ): Promise<A | B> {
    const task = currentTask();
    const learn = (): void => this.ending?.clock && task?.learn(this.ending.clock);
    super.then(learn, learn);
    return super.then(onValue, onError);
  }
}

function spawned(g: number): void {
  swapWord(g, SPAWN_STACK, presentStack(spawned));
  currentTask()?.release(g);
  lastEnding = { clock: undefined };
  if (!hasFlag(g, Flag.Detached)) endings.set(g, lastEnding);
  if (isWatchingExit || self !== MAIN) return;
  isWatchingExit = true;
  process.on("exit", (code) => {
    if (hasRaced() && (process.exitCode ?? code) === 0) process.exitCode = RACE_EXIT_CODE;
  });
}

function run(g: number, call: () => unknown): unknown {
  const label = readJson<Label>(labelOf(g));
  const stack = swapWord(g, SPAWN_STACK, 0) || storeJson([]);
  // A given name may be another for each goroutine, and a text is never freed.
  const name = givenName(g).replace(/\d+/g, "#") || label.name || "<anonymous>";
  const task = new Task(
    nextGoroutineNumber(),
    storeJson({ name, place: placeOf(label), stack } satisfies Origin),
  );
  task.acquire(g);
  running.set(g, task);
  swapWord(g, RUNNING_IN, task.slot + 1);
  return runAs(task, call);
}

function ended(g: number, hasFailed: boolean): void {
  const [task, group] = [running.get(g), groupOf(g)];
  running.delete(g);
  swapWord(g, RUNNING_IN, 0);
  for (const record of hasFlag(g, Flag.Detached) ? [group, hasFailed ? contextOf(group) : 0] : [g])
    if (record !== 0) task?.release(record);
}

function settled(g: number): void {
  const ending = endings.get(g) as Ending;
  endings.delete(g);
  ending.clock = withBlock(g, 0, IF_PRESENT, (block) => words.slice(block, block + SLOTS));
  // One whose thread was killed never ended, and yet all that it did is over.
  const slot = (swapWord(g, RUNNING_IN, 0) ?? 0) - 1;
  if (slot >= 0 && ending.clock) ending.clock[slot] = latestEpochIn(slot);
}

export function startDetector(): void {
  for (const kind of SHADOWED) alsoOnDestroy(kind, forgetRecord);
  addHooks(sharedHooks, { accessed: checkAccess });
  addHooks(waitHooks, {
    released: (record, edge) => currentTask()?.release(record, edge),
    acquired: (record, edge) => currentTask()?.acquire(record, edge),
  });
  addHooks(schedHooks, {
    spawned,
    promised: (promise) =>
      Object.assign(new Result((resolve) => resolve(promise)), { ending: lastEnding }),
    calling(call) {
      const { g, fn } = call;
      call.fn = (...args) => run(g, () => fn(...args));
    },
    ended,
    settled,
  });
}
