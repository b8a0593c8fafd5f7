// What the scheduler has learnt of each function. It only guides choices of which each is correct, so it is
// read racily, and two functions may share an entry or drive each other out of it.

import type { Label } from "../code";
import { add, peekRacy, store } from "../memory/atomics";
import { Limit, Region } from "../memory/map";
import { readJson, textNumber } from "../memory/texts";
import { procCount } from "./procs";

/** A goroutine that runs this long without a break is holding its thread. */
export const HOLD_MS = 10;

const enum Entry {
  Label,
  Habit,
  /** The milliseconds for which its goroutines have been seen computing between their waits. */
  Weight,
  /** How long the quicker of those took that were timed and ran straight to their end, in microseconds; or 0. */
  Usual,
  Words,
}

/** Below 0: it has been brief, and must hold its thread that many times in a row to count as a holder. */
export const enum Habit {
  Unknown,
  Holds,
  /** Also, one that held its thread has come to an end. */
  HoldsAndEnds,
}

export function bucketOf(label: number): number {
  return textNumber(label) & (Limit.Buckets - 1);
}

function entryAt(bucket: number): number {
  return Region.Functions + bucket * Entry.Words;
}

/** The last function that was timed, of those in a bucket. */
export function labelIn(bucket: number): number {
  return peekRacy(entryAt(bucket) + Entry.Label);
}

const labels = new Map<number, Pick<Label, "polls" | "isStage">>();

/** What was known of a function when it was spawned. */
export function traitsOf(label: number): Pick<Label, "polls" | "isStage"> {
  let traits = labels.get(label);
  if (traits === undefined) {
    const { polls, isStage } = readJson<Label>(label);
    traits = { polls, isStage };
    labels.set(label, traits);
  }
  return traits;
}

export function isStage(label: number): boolean {
  return traitsOf(label).isStage === true;
}

export function habitOf(label: number): Habit {
  const entry = entryAt(bucketOf(label));
  return peekRacy(entry + Entry.Label) === label ? peekRacy(entry + Entry.Habit) : Habit.Unknown;
}

export function setHabit(label: number, habit: Habit): void {
  const entry = entryAt(bucketOf(label));
  if (peekRacy(entry + Entry.Label) !== label) store(entry + Entry.Usual, 0);
  store(entry + Entry.Label, label);
  store(entry + Entry.Habit, habit);
}

/** So a batch that was brief at first is known by the time that it has twice as many Ms as Ps. */
function brief(): Habit {
  return -2 * procCount();
}

export function isHolder(label: number): boolean {
  return habitOf(label) >= Habit.Holds;
}

/** Whether it has held its thread since it was last brief. */
export function hasHeld(label: number): boolean {
  const habit = habitOf(label);
  return habit !== Habit.Unknown && habit > brief();
}

export function noteBrief(label: number): void {
  setHabit(label, brief());
}

export function noteHeld(label: number, hasEnded: boolean): void {
  const habit = habitOf(label);
  const holds = hasEnded ? Habit.HoldsAndEnds : Math.max(habit, Habit.Holds);
  setHabit(label, habit < -1 ? habit + 1 : holds);
}

/** After its habit. Each run moves the estimate by a share of itself, so a rare long one hardly does. */
export function noteDuration(label: number, milliseconds: number): void {
  const at = entryAt(bucketOf(label)) + Entry.Usual;
  const [usual, micros] = [peekRacy(at), Math.min(2 ** 30, (milliseconds + 1) * 1000)];
  store(at, usual === 0 ? micros : Math.min(Math.max(micros, usual / 2), usual * 1.25));
}

/** Infinity if it is not known. */
export function usualMsOf(label: number): number {
  const entry = entryAt(bucketOf(label));
  return (
    (peekRacy(entry + Entry.Label) === label && peekRacy(entry + Entry.Usual) / 1000) ||
    Number.POSITIVE_INFINITY
  );
}

export function weightOf(bucket: number): number {
  return peekRacy(entryAt(bucket) + Entry.Weight);
}

const MOST_WEIGHT = 2 ** 30;

export function addWeight(bucket: number, milliseconds: number): void {
  if (weightOf(bucket) < MOST_WEIGHT) add(entryAt(bucket) + Entry.Weight, milliseconds);
}
