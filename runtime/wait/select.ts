// select: lock every channel in the order of their addresses, try the cases in a random order, and
// if none is ready, wait in all of their queues at once.

import { codecHooks, type Mover } from "../codec/hooks";
import { pack, unpack } from "../codec/pack";
import { enter, leave } from "../memory/critical";
import type { LocalRef } from "../memory/handles";
import { makeRoom } from "../memory/heap";
import { completedWith } from "../thread/budget";
import { ownSimulation } from "../thread/simulation";
import { laneOf, throwAnyFailure } from "./channel";
import {
  lockChannel,
  pollReceive,
  pollSend,
  unlockChannel,
  waitToReceive,
  waitToSend,
} from "./channel-rules";
import { beginWait, park } from "./park";
import { checkSent, SENT_VALUE } from "./send";
import { cellOf, freeWait, indexOfNode, nodeOf, Outcome } from "./waits";

export interface Arm {
  readonly key: string | number;
  readonly ref: LocalRef;
  readonly sends: boolean;
  readonly value: unknown;
}

interface Selection {
  readonly arms: readonly Arm[];
  readonly signal: AbortSignal | undefined;
}

/** The distinct channels, in the order in which they are locked. */
function lockOrder(arms: readonly Arm[]): number[] {
  if (arms.length > 8) return [...new Set(arms.map((arm) => arm.ref.at))].sort((a, b) => a - b);
  const channels: number[] = [];
  for (const { ref } of arms) {
    if (channels.includes(ref.at)) continue;
    let index = channels.length;
    for (; index > 0 && channels[index - 1] > ref.at; index--)
      channels[index] = channels[index - 1];
    channels[index] = ref.at;
  }
  return channels;
}

function shuffled(count: number): number[] {
  const order: number[] = [];
  const source = ownSimulation() ?? Math;
  for (let index = 0; index < count; index++) {
    const other = Math.floor(source.random() * (index + 1));
    order.push(other === index ? index : order[other]);
    order[other] = index;
  }
  return order;
}

/** What `poll` chose, where it returns anything but Blocked. */
let chosen = 0;

function poll(arms: readonly Arm[], wait: number, mayWait: boolean): Outcome {
  const channels = lockOrder(arms);
  const order = shuffled(arms.length);
  let outcome = Outcome.Blocked;
  for (let index = 0; index < channels.length; index++) lockChannel(channels[index]);
  for (let index = 0; index < order.length && outcome === Outcome.Blocked; index++) {
    const arm = arms[order[index]];
    chosen = nodeOf(wait, order[index]);
    outcome = arm.sends
      ? pollSend(arm.ref.at, cellOf(chosen), !mayWait)
      : pollReceive(arm.ref.at, cellOf(chosen));
  }
  if (outcome === Outcome.Blocked && mayWait) {
    for (let index = 0; index < order.length; index++) {
      const arm = arms[order[index]];
      const node = nodeOf(wait, order[index]);
      if (arm.sends) waitToSend(arm.ref.at, node);
      else waitToReceive(arm.ref.at, arm.ref.lane, node);
    }
  }
  for (let index = channels.length - 1; index >= 0; index--) unlockChannel(channels[index]);
  return outcome;
}

function resultOf(outcome: Outcome, node: number, arms: readonly Arm[], mayWait: boolean): unknown {
  const { key, ref, sends } = arms[indexOfNode(node)];
  if (sends) {
    checkSent(outcome);
    return { case: key };
  }
  if (outcome === Outcome.Closed) {
    throwAnyFailure(ref.at);
    return { case: key, value: undefined, ok: false };
  }
  const value = unpack(cellOf(node), mayWait);
  if (!(value instanceof Promise)) return { case: key, value, ok: true };
  return value.then((loaded) => ({ case: key, value: loaded, ok: true }));
}

function finish(outcome: Outcome, node: number, { arms, signal }: Selection): unknown {
  if (outcome !== Outcome.Retry) return resultOf(outcome, node, arms, true);
  signal?.throwIfAborted();
  return select(arms, signal);
}

/** With a `selection` it may wait, and returns a promise. */
function perform(arms: readonly Arm[], selection: Selection | undefined): unknown {
  const mayWait = selection !== undefined;
  let wait = 0;
  enter();
  try {
    wait = beginWait(arms.length);
    for (let index = 0; index < arms.length; index++) {
      const arm = arms[index];
      if (arm.sends) pack(arm.value, cellOf(nodeOf(wait, index)), SENT_VALUE);
      else if (mayWait) laneOf(arm.ref);
    }
    let outcome = poll(arms, wait, mayWait);
    for (let attempt = 0; outcome === Outcome.HeapFull && makeRoom(attempt); attempt++) {
      outcome = poll(arms, wait, mayWait);
    }
    if (outcome !== Outcome.Blocked) {
      const result = resultOf(outcome, chosen, arms, mayWait);
      return mayWait ? completedWith(result) : result;
    }
    if (!mayWait) return undefined;
    const enqueued = wait;
    wait = 0;
    return park(enqueued, finish, selection, selection.signal);
  } finally {
    if (wait !== 0) freeWait(wait);
    leave();
  }
}

/** Only the case that is performed gives its buffers away. */
function performMoving(arms: readonly Arm[], selection: Selection | undefined): unknown {
  const [result, succeeded] = (codecHooks.mover as Mover).holding(() => perform(arms, selection));
  const note = (selected: unknown): unknown => {
    const arm = arms.find(({ key }) => key === (selected as { case: unknown } | undefined)?.case);
    if (arm?.sends) succeeded(arm.value);
    return selected;
  };
  if (result instanceof Promise) return result.then(note);
  return note(result);
}

export function select(arms: readonly Arm[], signal: AbortSignal | undefined): Promise<unknown> {
  return (codecHooks.mover ? performMoving : perform)(arms, { arms, signal }) as Promise<unknown>;
}

export function trySelect(arms: readonly Arm[]): unknown {
  return (codecHooks.mover ? performMoving : perform)(arms, undefined);
}
