// The record of a goroutine. It goes from its spawner to a run queue, to the ledger of the thread
// that runs it, and back to the spawner's inbox with the outcome.

import { compareExchange, load, store, words } from "../memory/atomics";
import { Cell, clearCell, discardCell } from "../memory/cell";
import { allocate } from "../memory/heap";
import { Head, Kind } from "../memory/map";
import { onDestroy } from "../memory/refs";
import { self, selfSerial, serialOf } from "../memory/roster";
import { Held } from "../wait/group";

const enum G {
  /** Once started, and under GORT_DEBUG: its latest wait. */
  Waiting = Head.Link,
  /** While placed: when, in whole milliseconds. Once started: the slot in the runner's ledger. */
  Scratch = Held.Previous,
  Group = Held.Group,
  /** The thread that gets the outcome, and its serial and ledger slot. With no promise: its group's failures so far. */
  Owner = Held.Group + 1,
  OwnerSerial,
  OwnerSlot,
  Label,
  /** Flags in the low 12 bits, the number of argument cells in the next 4, and then the length of the name. */
  Shape,
  Phase,
  /** While placed: how many times. Once started: the thread. */
  Runner,
  /** The function, and later the result. */
  Value,
  /** The cells of the arguments, and those that flags ask for. Then the name, as UTF-16 units, one to a word. */
  Arguments = Value + Cell.Words,
}

export const enum Flag {
  /** The one argument cell holds an array of all the arguments. */
  Spread = 1,
  /** No promise awaits it. */
  Detached = 2,
  Dedicated = 4,
  Abortable = 8,
  /** Spawned during a trace, which its thread may not have heard of yet. */
  Observed = 16,
  /** If it is given to an M, so are the buffers that it moves, and no other M can run it. */
  Addressed = 32,
  /** A cell after the arguments holds what `propagate` carries. */
  Carries = 64,
  /** The last cell holds the time of the spawn. */
  Timed = 128,
  Simulated = 256,
  /** It works on a job, whose reader hears of its failure even if its spawner has died. */
  OfJob = 512,
  /** The main thread works on its job too, and so has the use of one P. */
  HelpsMain = 1024,
  /** Either of those that go to the main thread, and to no run queue. */
  Unqueued = Dedicated | Simulated,
}

export const enum Phase {
  Queued,
  /** Only abortable goroutines pass through these three, by compare-and-swap. */
  Started,
  Cancelled,
  Stopping,
  /** The outcomes. Value holds the result or the error. */
  Returned,
  Threw,
  /** There was no room for the result or the error. */
  HeapFull,
  Aborted,
  /** Records that only carry news to the main thread. */
  Uncaught,
  Exit,
  ExitCode,
}

export const MOST_ARGUMENT_CELLS = 9;
const LONGEST_NAME = 100;

function extraCells(shape: number): number {
  return (shape & Flag.Carries ? 1 : 0) + (shape & Flag.Timed ? 1 : 0);
}

/** In a critical section. Every cell starts empty. */
export function createGoroutine(argumentCells: number, flags: number, name: string): number {
  const nameLength = Math.min(name.length, LONGEST_NAME);
  const nameAt = G.Arguments + (argumentCells + extraCells(flags)) * Cell.Words;
  const g = allocate(nameAt + nameLength, true);
  words[g + Head.Refs] = 1;
  words[g + Head.Kind] = Kind.Goroutine;
  words[g + G.Owner] = self;
  words[g + G.OwnerSerial] = selfSerial;
  words[g + G.Shape] = flags | (argumentCells << 12) | (nameLength << 16);
  words[g + G.Phase] = Phase.Queued;
  words[g + G.Group] = words[g + G.Runner] = words[g + G.Label] = 0;
  for (let cell = G.Value; cell < nameAt; cell += Cell.Words) clearCell(g + cell);
  for (let index = 0; index < nameLength; index++)
    words[g + nameAt + index] = name.charCodeAt(index);
  return g;
}

export function valueCell(g: number): number {
  return g + G.Value;
}

export function argumentCell(g: number, index: number): number {
  return g + G.Arguments + index * Cell.Words;
}

export function argumentCount(g: number): number {
  return (words[g + G.Shape] >> 12) & 0xf;
}

export function carriedCell(g: number): number {
  return argumentCell(g, argumentCount(g));
}

export function timeCell(g: number): number {
  return endOfCells(g) - Cell.Words;
}

function endOfCells(g: number): number {
  return argumentCell(g, argumentCount(g) + extraCells(words[g + G.Shape]));
}

export function hasCell(g: number, cell: number): boolean {
  return cell >= g + G.Value && cell < endOfCells(g);
}

/** Drops the function and the arguments, or the result. In a critical section. */
export function emptyCells(g: number): void {
  for (let cell = endOfCells(g) - Cell.Words; cell >= g + G.Value; cell -= Cell.Words)
    discardCell(cell);
}

onDestroy(Kind.Goroutine, emptyCells);

export function hasFlag(g: number, flag: Flag): boolean {
  return (words[g + G.Shape] & flag) !== 0;
}

/** Before any other thread has it. */
export function setFlag(g: number, flag: Flag): void {
  words[g + G.Shape] |= flag;
}

/** The name from `go.with`, or "". */
export function givenName(g: number): string {
  const start = endOfCells(g);
  const length = Math.min(words[g + G.Shape] >>> 16, LONGEST_NAME);
  return length === 0 ? "" : String.fromCharCode(...words.subarray(start, start + length));
}

export function labelOf(g: number): number {
  return words[g + G.Label];
}

export function setLabel(g: number, label: number): void {
  words[g + G.Label] = label;
}

export function ownerOf(g: number): number {
  return words[g + G.Owner];
}

/** Whether the thread that spawned it has died, though another may have its slot. */
export function isOrphan(g: number): boolean {
  return ownerOf(g) !== self || words[g + G.OwnerSerial] !== serialOf(self);
}

export function ownerSlotOf(g: number): number {
  return words[g + G.OwnerSlot];
}

export function setOwnerSlot(g: number, slot: number): void {
  words[g + G.OwnerSlot] = slot;
}

export function phaseOf(g: number): Phase {
  return hasFlag(g, Flag.Abortable) ? load(g + G.Phase) : words[g + G.Phase];
}

/** For a goroutine in an inbox: whether it is there for that M to start. */
export function isGiven(g: number): boolean {
  return phaseOf(g) < Phase.Returned && !hasFlag(g, Flag.Unqueued);
}

export function setPhase(g: number, phase: Phase): void {
  if (hasFlag(g, Flag.Abortable)) store(g + G.Phase, phase);
  else words[g + G.Phase] = phase;
}

export function movePhase(g: number, from: Phase, to: Phase): boolean {
  return compareExchange(g + G.Phase, from, to) === from;
}

export function groupOf(g: number): number {
  return words[g + G.Group];
}

export function setGroup(g: number, group: number): void {
  words[g + G.Group] = group;
}

export function notePlaced(g: number, time: number): void {
  words[g + G.Scratch] = time;
  words[g + G.Runner]++;
}

export function placedAt(g: number): number {
  return words[g + G.Scratch];
}

export function timesPlaced(g: number): number {
  return words[g + G.Runner];
}

export function noteStarted(g: number, slot: number): void {
  words[g + G.Scratch] = slot;
  // A dedicated thread has claimed it already, and the main thread may be loading the word.
  if (words[g + G.Runner] !== self) words[g + G.Runner] = self;
  setWaiting(g, 0);
}

export function setWaiting(g: number, wait: number): void {
  words[g + G.Waiting] = wait;
}

export function waitingOf(g: number): number {
  return words[g + G.Waiting];
}

export function runnerSlotOf(g: number): number {
  return words[g + G.Scratch];
}

/** A dedicated thread claims its goroutine to run it, and the main thread to fail it. One wins. */
export function claimRunner(g: number): boolean {
  return compareExchange(g + G.Runner, 0, self) === 0;
}

/** For a dedicated goroutine: its thread, or 0 until it has one. */
export function runnerOf(g: number): number {
  return load(g + G.Runner);
}
