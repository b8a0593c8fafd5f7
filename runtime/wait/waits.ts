// The one way to wait. A wait is a record with a node for each thing that could end it, and each node
// stands in the queue of a channel, a lock or a group, under that target's lock.
//
// Invariants:
// - A wait is settled at most once. Whoever settles it claims it, unlinks the node and posts it to
//   its thread, all under the lock of that node's target.
// - So once its owner has taken each node off its queue, under each lock, the wait is either posted
//   or will never be. That is all that an abort needs.
// - A node of a wait that was claimed through another node is stale, and whoever meets it unlinks it.

import { compareExchange, load, words } from "../memory/atomics";
import { clearCell, discardCell } from "../memory/cell";
import { allocate, free } from "../memory/heap";
import { Head, Kind } from "../memory/map";
import { kindOf } from "../memory/refs";
import { self } from "../memory/roster";
import { isDebugging } from "../thread/debugging";
import { post } from "../thread/inbox";

const enum Wait {
  /** When it began, in whole milliseconds; or 0. */
  Since = Head.Refs,
  Thread = Head.Link + 1,
  Slot,
  /** The node through which it was claimed, or 0. */
  Winner,
  Outcome,
  NodeCount,
  /** Under GORT_DEBUG, one more word follows these: the text that holds the stack of the call, or 0. */
  Nodes,
}

const enum Node {
  Previous,
  Next,
  Wait,
  /** 0 while it is in no queue. */
  Queue,
  /** 0 if it never was. */
  Target,
  /** The target's own use: a place in line, or a number of permits. */
  Amount,
  Cell,
  Words = 8,
}

export const enum Queue {
  First,
  Last,
  Words,
}

export const enum Outcome {
  Blocked,
  Done,
  Closed,
  HeapFull,
  /** The holder of the lock died. */
  Broken,
  /** Claimed for a value that was gone a moment later. Start again. */
  Retry,
}

export interface Target {
  lock(at: number): void;
  unlock(at: number): void;
  /** Called by a thread after one of its waits here has begun or ended. */
  changed?(at: number): void;
  /** Under the lock: takes back what a node was given, as its thread died before it could look. */
  takeBack?(at: number, node: number): void;
  /** Whether those in this queue, were they on several threads, might be served in any order. */
  isUnordered?(at: number, queue: number): boolean;
  /** For dumps. It reads without the lock. */
  describe(at: number, queue: number, amount: number): string;
  /** The same, for lines that say more. */
  details?(at: number): string[];
}

const targets: Target[] = [];

export function defineTarget(kind: Kind, target: Target): void {
  targets[kind] = target;
}

/** In a critical section. */
export function createWait(nodeCount: number): number {
  const wait = allocate(Wait.Nodes + nodeCount * Node.Words + (isDebugging ? 1 : 0), true);
  words[wait + Head.Kind] = Kind.Wait;
  words[wait + Wait.Thread] = self;
  words[wait + Wait.Winner] = words[wait + Wait.Since] = 0;
  words[wait + Wait.NodeCount] = nodeCount;
  if (isDebugging) setStack(wait, 0);
  for (let index = 0; index < nodeCount; index++) {
    const node = nodeOf(wait, index);
    words[node + Node.Wait] = wait;
    words[node + Node.Queue] = words[node + Node.Target] = 0;
    clearCell(node + Node.Cell);
  }
  return wait;
}

/** In a critical section, for a wait that is in no queue. */
export function freeWait(wait: number): void {
  for (let index = words[wait + Wait.NodeCount] - 1; index >= 0; index--) {
    discardCell(cellOf(nodeOf(wait, index)));
  }
  free(wait);
}

export function nodeOf(wait: number, index: number): number {
  return wait + Wait.Nodes + index * Node.Words;
}

export function indexOfNode(node: number): number {
  return ((node - waitOf(node) - Wait.Nodes) / Node.Words) | 0;
}

export function waitOf(node: number): number {
  return words[node + Node.Wait];
}

export function cellOf(node: number): number {
  return node + Node.Cell;
}

export function amountOf(node: number): number {
  return words[node + Node.Amount];
}

export function threadOf(node: number): number {
  return words[waitOf(node) + Wait.Thread];
}

export function slotOfWait(wait: number): number {
  return words[wait + Wait.Slot];
}

export function setSlot(wait: number, slot: number): void {
  words[wait + Wait.Slot] = slot;
}

export function stackOf(wait: number): number {
  return isDebugging ? words[nodeOf(wait, words[wait + Wait.NodeCount])] : 0;
}

export function setStack(wait: number, text: number): void {
  words[nodeOf(wait, words[wait + Wait.NodeCount])] = text;
}

export function beganAt(wait: number): number {
  return words[wait + Wait.Since];
}

export function setBeginning(wait: number, time: number): void {
  words[wait + Wait.Since] = time;
}

export function winnerOf(wait: number): number {
  return words[wait + Wait.Winner];
}

export function outcomeOf(wait: number): Outcome {
  return words[wait + Wait.Outcome];
}

// From here to `withdraw`, the caller holds the target's lock.

export function firstIn(queue: number): number {
  return words[queue + Queue.First];
}

export function nodeAfter(node: number): number {
  return words[node + Node.Next];
}

export function enqueue(node: number, target: number, queue: number, amount: number): void {
  const last = words[queue + Queue.Last];
  words[node + Node.Previous] = last;
  words[node + Node.Next] = 0;
  words[node + Node.Queue] = queue;
  words[node + Node.Target] = target;
  words[node + Node.Amount] = amount;
  words[last === 0 ? queue + Queue.First : last + Node.Next] = node;
  words[queue + Queue.Last] = node;
}

function unlink(node: number): void {
  const queue = words[node + Node.Queue];
  const previous = words[node + Node.Previous];
  const next = words[node + Node.Next];
  words[previous === 0 ? queue + Queue.First : previous + Node.Next] = next;
  words[next === 0 ? queue + Queue.Last : next + Node.Previous] = previous;
  words[node + Node.Queue] = 0;
}

/** Whether the node's wait has no other, so that a claim cannot fail. */
export function isSole(node: number): boolean {
  return words[waitOf(node) + Wait.NodeCount] === 1;
}

export function isStale(node: number): boolean {
  return !isSole(node) && load(waitOf(node) + Wait.Winner) !== 0;
}

/** Unlinks the node, and returns whether its wait is now the caller's to settle. */
export function claim(node: number): boolean {
  unlink(node);
  if (!isSole(node)) return compareExchange(waitOf(node) + Wait.Winner, 0, node) === 0;
  words[waitOf(node) + Wait.Winner] = node;
  return true;
}

/** Claims the first node that does not belong to the wait `except`. Returns 0 if there is none. */
export function claimFirst(queue: number, except: number): number {
  for (let node = firstIn(queue); node !== 0; ) {
    const next = nodeAfter(node);
    if (waitOf(node) !== except && claim(node)) return node;
    node = next;
  }
  return 0;
}

/** Settles a claimed node's wait. The node must not be touched after. */
export function wake(node: number, outcome: Outcome): void {
  const wait = waitOf(node);
  words[wait + Wait.Outcome] = outcome;
  post(words[wait + Wait.Thread], wait);
}

export function wakeAll(queue: number, outcome: Outcome): void {
  for (let node = claimFirst(queue, 0); node !== 0; node = claimFirst(queue, 0))
    wake(node, outcome);
}

/** Takes every node but `except` off its queue. In a critical section, with no lock held. */
export function withdraw(wait: number, except = 0): void {
  for (let index = words[wait + Wait.NodeCount] - 1; index >= 0; index--) {
    const node = nodeOf(wait, index);
    const at = words[node + Node.Target];
    if (at === 0 || node === except) continue;
    const target = targets[kindOf(at)];
    target.lock(at);
    if (words[node + Node.Queue] !== 0) unlink(node);
    target.unlock(at);
  }
}

/** Moves a wait to the front of each queue that keeps no order between threads. With no lock held. */
export function overtake(wait: number): void {
  for (let index = words[wait + Wait.NodeCount] - 1; index >= 0; index--) {
    const node = nodeOf(wait, index);
    const at = words[node + Node.Target];
    const target = targets[kindOf(at)];
    target.lock(at);
    const queue = words[node + Node.Queue];
    if (queue !== 0 && firstIn(queue) !== node && target.isUnordered?.(at, queue)) {
      unlink(node);
      words[node + Node.Previous] = 0;
      words[node + Node.Next] = firstIn(queue);
      words[node + Node.Queue] = queue;
      words[firstIn(queue) + Node.Previous] = words[queue + Queue.First] = node;
    }
    target.unlock(at);
  }
}

/** For a dead thread's wait, once it is withdrawn. */
export function undo(wait: number): void {
  const node = winnerOf(wait);
  if (node === 0 || outcomeOf(wait) !== Outcome.Done) return;
  const at = words[node + Node.Target];
  const target = targets[kindOf(at)];
  target.lock(at);
  target.takeBack?.(at, node);
  target.unlock(at);
}

export function tellTargets(wait: number): void {
  for (let index = words[wait + Wait.NodeCount] - 1; index >= 0; index--) {
    const at = words[nodeOf(wait, index) + Node.Target];
    if (at !== 0) targets[kindOf(at)].changed?.(at);
  }
}

const MOST_DESCRIBED = 8;

/** What a wait is for, or undefined if it has ended. Another thread may be changing it. */
export function describeWait(wait: number): string | undefined {
  if (kindOf(wait) !== Kind.Wait || winnerOf(wait) !== 0) return undefined;
  const count = words[wait + Wait.NodeCount];
  const parts: string[] = [];
  for (let index = 0; index < Math.min(count, MOST_DESCRIBED); index++) {
    const node = nodeOf(wait, index);
    const at = words[node + Node.Target];
    const part = targets[kindOf(at)]?.describe(at, words[node + Node.Queue], amountOf(node));
    if (part === undefined) return undefined;
    parts.push(part);
  }
  if (count > MOST_DESCRIBED) parts.push(`${count - MOST_DESCRIBED} more`);
  return count === 1 ? parts[0] : `select { ${parts.join("; ") || "no cases"} }`;
}

/** For a wait that `describeWait` has described. */
export function detailsOf(wait: number): string[] {
  const at = words[nodeOf(wait, 0) + Node.Target];
  return targets[kindOf(at)]?.details?.(at) ?? [];
}
