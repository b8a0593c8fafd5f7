import { codecHooks } from "../../runtime/codec/hooks";
import { enter, leave } from "../../runtime/memory/critical";
import { Handle, type LocalRef, refAt, refOf, View, viewOf } from "../../runtime/memory/handles";
import { spawnInGroup } from "../../runtime/sched/spawn";
import { completed, failed } from "../../runtime/thread/budget";
import { ownSimulation } from "../../runtime/thread/simulation";
import { cancelWith } from "../../runtime/wait/context";
import {
  addToGroup,
  awaitGroup,
  contextOf,
  createGroup,
  MOST_COUNT,
  throwAnyError,
} from "../../runtime/wait/group";
import { checkFunction, checkInteger, checkOptions, signalOf, type WaitOptions } from "../check";
import { background, type Context, childOf } from "../context";
import { arrivingOr, defineClass } from "../handle";
import { misuse } from "./misuse";

function goIn(group: Handle, fn: unknown, args: unknown[]): void {
  const body = checkFunction(fn, "The first argument of go");
  const { mover } = codecHooks;
  if (mover) mover.transferring(() => spawnInGroup(refOf(group), body, args));
  else spawnInGroup(refOf(group), body, args);
  ownSimulation()?.afterSpawn();
}

/** Waits for a number of things to finish. */
export class WaitGroup extends Handle {
  constructor() {
    super(
      arrivingOr(() => createGroup(undefined, MOST_COUNT)),
      View.WaitGroup,
    );
  }

  /** Adds to the count, by default one. */
  add(delta = 1): void {
    checkInteger(delta, "The delta", -MOST_COUNT, MOST_COUNT);
    if (addToGroup(refOf(this).at, delta)) return;
    throw misuse(
      delta < 0
        ? "A WaitGroup's count cannot go negative. Call add() before the work starts, and done() once."
        : `A WaitGroup's count cannot pass ${MOST_COUNT}. Use several groups.`,
    );
  }

  done(): void {
    this.add(-1);
  }

  /** add(1), go(fn, ...args), and done() however it ends. An error rejects `wait`, or else is an unhandled rejection. */
  go<A extends unknown[]>(fn: (...args: A) => unknown, ...args: A): void {
    goIn(this, fn, args);
  }

  /** Waits until the count is 0. It rejects as soon as one of the goroutines of `go` throws. */
  wait(options?: WaitOptions): Promise<void> {
    try {
      return awaitGroup(refOf(this), signalOf(options)) ?? completed();
    } catch (error) {
      return failed(error);
    }
  }
}

export interface ErrGroupOptions {
  /** The parent of the group's context. */
  ctx?: Context;
  /** How many of its goroutines may be under way at once. The rest wait to start. */
  limit?: number;
}

function createErrGroup(options: ErrGroupOptions | undefined): LocalRef {
  const { ctx = background(), limit = Number.POSITIVE_INFINITY } = checkOptions(
    options,
    "ctx",
    "limit",
  );
  if (limit !== Number.POSITIVE_INFINITY) checkInteger(limit, "The limit", 1, MOST_COUNT);
  return createGroup(childOf(ctx), limit);
}

/** Goroutines that work on one task, and stop at the first error. */
export class ErrGroup extends Handle {
  /** Cancelled by the first error, and when wait() returns. */
  readonly ctx: Context;

  constructor(options?: ErrGroupOptions) {
    super(
      arrivingOr(() => createErrGroup(options)),
      View.ErrGroup,
    );
    enter();
    try {
      this.ctx = viewOf(refAt(contextOf(refOf(this).at)), View.Context);
    } finally {
      leave();
    }
  }

  /** Arguments are copied at the call, even if the limit makes the goroutine start later. */
  go<A extends unknown[]>(fn: (...args: A) => unknown, ...args: A): void {
    goIn(this, fn, args);
  }

  /** Waits for all, then rejects with the first error, if any. */
  async wait(): Promise<void> {
    await (awaitGroup(refOf(this)) ?? completed());
    cancelWith(contextOf(refOf(this).at), undefined);
    throwAnyError(refOf(this).at);
  }
}

defineClass(View.WaitGroup, WaitGroup);
defineClass(View.ErrGroup, ErrGroup);
