// Receiving: at once, by waiting, in bulk, and by blocking the thread.

import { readCell } from "../codec/decode-cells";
import { unpack } from "../codec/pack";
import { BATCH_CELLS, batchCells, Cell, inbound, isImmediate } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import type { LocalRef } from "../memory/handles";
import { completedWith, isOverBudget, isQuick, nextTurn } from "../thread/budget";
import { now } from "../thread/clock";
import { laneOf, poke, throwAnyFailure } from "./channel";
import { takeImmediates, takeQuickly } from "./channel-record";
import {
  lockChannel,
  pollReceive,
  serveFromPlenty,
  unlockChannel,
  waitToReceive,
} from "./channel-rules";
import { isWaitedOn, mayBeWaitedOn, seemsShared } from "./lanes";
import { paceReceiver } from "./pace";
import { beginWait, block, type Finish, park, register } from "./park";
import { cellOf, freeWait, nodeOf, Outcome } from "./waits";

/** One of the forms in which a receive gives its result. */
export class Form<R> {
  readonly finish: Finish<LocalRef> = (outcome, node, ref) =>
    this.read(outcome, cellOf(node), ref, true);

  constructor(
    private readonly got: (value: unknown) => R,
    private readonly ended: () => R,
  ) {}

  /** With `mayWait` the result may be a promise, as for `unpack`. */
  read(outcome: Outcome, cell: number, ref: LocalRef, mayWait: boolean): R {
    if (outcome === Outcome.Closed) {
      throwAnyFailure(ref.at);
      return this.ended();
    }
    if (isImmediate(cell)) return this.got(readCell(cell));
    const value = unpack(cell, mayWait);
    return value instanceof Promise ? (value.then(this.got) as R) : this.got(value);
  }
}

export type Received = { value: unknown; ok: true } | { value: undefined; ok: false };

export const AS_VALUE: Form<unknown> = new Form(
  (value) => value,
  () => undefined,
);
export const AS_RECEIVED: Form<Received> = new Form<Received>(
  (value) => ({ value, ok: true }),
  () => ({ value: undefined, ok: false }),
);
export const AS_ITERATION: Form<IteratorResult<unknown>> = new Form<IteratorResult<unknown>>(
  (value) => ({ value, done: false }),
  () => ({ value: undefined, done: true }),
);
const AS_LIST = new Form<unknown[]>(
  (value) => [value],
  () => [],
);

/** In a critical section. Puts the value in the inbound cell, or enqueues `wait` and returns Blocked. */
function receiveOrEnqueue(
  ref: LocalRef,
  wait: number,
  standsBack: boolean,
  mayPass = false,
): Outcome {
  const { at: channel, lane } = ref;
  lockChannel(channel);
  // Values that are dealt with quickly are no jobs to keep for a thread that has time.
  if (!standsBack && isWaitedOn(lane) && isQuick()) serveFromPlenty(channel, lane);
  // Behind this thread's earlier receives, so that they get their values in the order of asking.
  const mustQueue = standsBack || (!mayPass && isWaitedOn(lane));
  const outcome = mustQueue ? Outcome.Blocked : pollReceive(channel, inbound());
  if (outcome === Outcome.Blocked) waitToReceive(channel, lane, nodeOf(wait, 0));
  unlockChannel(channel);
  if (outcome !== Outcome.Blocked) freeWait(wait);
  return outcome;
}

export function receive<R>(ref: LocalRef, form: Form<R>, signal?: AbortSignal): Promise<R> {
  const mustYield = isOverBudget();
  // A job that this goroutine took now would wait out the turn, while another thread could do it.
  const standsBack = mustYield && seemsShared(ref.at);
  let outcome = Outcome.Done;
  paceReceiver(ref);
  enter();
  try {
    if (ref.lane === 0 || standsBack || !takeQuickly(ref.at, inbound())) {
      laneOf(ref);
      const wait = beginWait(1);
      // A for-await loop has no earlier receive of its own, and the others get their turn each slice.
      outcome = receiveOrEnqueue(ref, wait, standsBack, form === AS_ITERATION);
      if (outcome === Outcome.Blocked) return park(wait, form.finish, ref, signal);
    }
  } finally {
    leave();
  }
  const result = form.read(outcome, inbound(), ref, true);
  return mustYield ? completedWith(result) : Promise.resolve(result);
}

function pollNow(ref: LocalRef): Outcome {
  if (takeQuickly(ref.at, inbound())) return Outcome.Done;
  lockChannel(ref.at);
  const outcome = pollReceive(ref.at, inbound());
  unlockChannel(ref.at);
  return outcome;
}

export function tryReceive(ref: LocalRef): Received | undefined {
  const outcome = pollNow(ref);
  return outcome === Outcome.Blocked ? undefined : AS_RECEIVED.read(outcome, inbound(), ref, false);
}

/** As `tryReceive`, but a value that needs a module to be imported comes as a promise. */
export function receiveIfReady(ref: LocalRef): Received | Promise<Received> | undefined {
  const outcome = pollNow(ref);
  return outcome === Outcome.Blocked ? undefined : AS_RECEIVED.read(outcome, inbound(), ref, true);
}

export function receiveBlocking(ref: LocalRef): Received {
  let take: (() => Received) | undefined;
  const finish: Finish<LocalRef> = (outcome, node) => {
    try {
      const received = AS_RECEIVED.read(outcome, cellOf(node), ref, false);
      take = () => received;
    } catch (error) {
      take = () => {
        throw error;
      };
    }
  };
  let outcome: Outcome;
  enter();
  try {
    laneOf(ref);
    const wait = beginWait(1);
    outcome = receiveOrEnqueue(ref, wait, false);
    if (outcome === Outcome.Blocked) register(wait, finish, ref);
  } finally {
    leave();
  }
  if (outcome !== Outcome.Blocked) return AS_RECEIVED.read(outcome, inbound(), ref, false);
  const tend = (): number => Math.max(0, poke(ref.at) - now());
  block(() => take !== undefined, tend);
  return (take as () => Received)();
}

/** Adds what is ready to `values`. Returns a promise where one of them needs a module first. */
function takeReady(ref: LocalRef, values: unknown[], most: number): Promise<unknown> | undefined {
  const cells = batchCells();
  while (values.length < most) {
    const taken = takeImmediates(ref.at, cells, Math.min(BATCH_CELLS, most - values.length));
    for (let index = 0; index < taken; index++) values.push(readCell(cells + index * Cell.Words));
    if (taken > 0) continue;
    if (pollNow(ref) !== Outcome.Done) break;
    const value = unpack(inbound(), true);
    if (value instanceof Promise) return value.then((loaded) => values.push(loaded));
    values.push(value);
  }
  return undefined;
}

export async function receiveMany(
  ref: LocalRef,
  most: number,
  signal: AbortSignal | undefined,
): Promise<unknown[]> {
  // What is ready at the call is taken at the call.
  const ready: unknown[] = [];
  paceReceiver(ref);
  const loading = ref.lane !== 0 && !mayBeWaitedOn(ref.lane) && takeReady(ref, ready, most);
  if (loading || ready.length > 0) {
    if (loading || isOverBudget()) await (loading || nextTurn());
    return ready;
  }
  const values = await receive(ref, AS_LIST, signal);
  const rest = values.length > 0 && takeReady(ref, values, most);
  if (rest) await rest;
  return values;
}
