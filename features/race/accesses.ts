// Checks each access to a shared variable against the last write and the last few reads of its field.
// Some uses of channels and groups are checked in the same way (misuses.ts).

import { framesAbove } from "../../runtime/frames";
import { words } from "../../runtime/memory/atomics";
import { readJson, storeJson } from "../../runtime/memory/texts";
import { userStack } from "../../runtime/scripts/stacks";
import { ownSimulation } from "../../runtime/thread/simulation";
import { noteRace, swapWord, withBlock } from "./shadow";
import { currentTask, type Task } from "./tasks";

const enum Access {
  /** 0 if there is none. */
  Epoch,
  Slot,
  Goroutine,
  /** Texts: the goroutine's Origin, and the stack. */
  Origin,
  Stack,
  Words,
}

/** The write comes first. A further read that is ordered with none of these takes one's place. */
const READS = 4;
const FIELD_WORDS = Access.Words * (1 + READS);
/** The accessor's own, and a few of the program's. Each costs about a twentieth of a checked access. */
const KEY_FRAMES = 7;

export interface Origin {
  readonly name: string;
  readonly place: string;
  readonly stack: number;
}

/** What a report calls the thing that was raced on, and its two kinds of access. */
export interface Target {
  readonly name: string;
  readonly read: string;
  readonly write: string;
  readonly remedy: string;
}

const stacks = new Map<string, number>();

/**
 * The text that holds the present stack, in which `entry` is the detector's outermost function.
 * Formatting one costs several times as much as knowing it again.
 */
export function presentStack(entry: object): number {
  let key = "";
  for (const frame of framesAbove(entry, KEY_FRAMES))
    key += `${frame.getFileName()}:${frame.getLineNumber()}:${frame.getColumnNumber()} `;
  if (!stacks.has(key)) stacks.set(key, storeJson(userStack()));
  return stacks.get(key) as number;
}

function isBefore(access: ArrayLike<number>, at: number, task: Task): boolean {
  return (
    access[at + Access.Epoch] <= task.clock[access[at + Access.Slot]] ||
    access[at + Access.Goroutine] === task.number
  );
}

function describe(kind: string, access: readonly number[]): string {
  const indented = (stack: number): string =>
    readJson<string[]>(stack)
      .map((line) => `\n    ${line}`)
      .join("");
  if (access[Access.Goroutine] === 0)
    return `${kind} by the main thread:${indented(access[Access.Stack])}`;
  const { name, place, stack } = readJson<Origin>(access[Access.Origin]);
  const who = `goroutine ${access[Access.Goroutine]}, ${name} (${place})`;
  return `${kind} by ${who}:${indented(access[Access.Stack])}\n  which was spawned${indented(stack)}`;
}

function isFirstBetween(one: number, other: number): boolean {
  const places = [one, other].map((stack) =>
    readJson<string[]>(stack)[0]
      ?.replace(/^at .*\((.*)\)$|^at /, "$1")
      .replace(/:\d+$/, ""),
  );
  return swapWord(storeJson(places.sort()), 0, 1) === 0;
}

const reported = new Set<string>();

type Sighting = [access: number[], isWrite: boolean];

function report(target: Target, [own, isWrite]: Sighting, [other, wasWrite]: Sighting): void {
  const pair = `${own[Access.Stack]} ${other[Access.Stack]}`;
  if (
    reported.size === reported.add(pair).size ||
    !isFirstBetween(own[Access.Stack], other[Access.Stack])
  )
    return;
  noteRace();
  const kind = isWrite ? target.write : target.read;
  const lines = [
    `WARNING: DATA RACE on ${target.name}`,
    describe(kind[0].toUpperCase() + kind.slice(1), own),
    describe(`Previous ${wasWrite ? target.write : target.read}`, other),
    `Nothing orders these two. ${target.remedy}`,
  ];
  const seed = ownSimulation()?.seed;
  if (seed !== undefined) lines.push(`Repeat this simulation with GORT_SEED=${seed}.`);
  process.stderr.write(`==================\n${lines.join("\n")}\n==================\n`);
}

function nameOf(field: number, key: string | undefined): string {
  if (key !== undefined) return `the field ${JSON.stringify(key)}`;
  return field < 0 ? "the length" : `the element [${field}]`;
}

export function checkAccess(
  record: number,
  field: number,
  key: string | undefined,
  isWrite: boolean,
): void {
  const target: Target = {
    name: `${nameOf(field, key)} of a shared value`,
    read: "read",
    write: "write",
    remedy: "Hold a Mutex around both, or order them by a channel or a WaitGroup.",
  };
  checkUse(record, field, target, isWrite, checkAccess);
}

export function checkUse(
  record: number,
  field: number,
  target: Target,
  isWrite: boolean,
  entry: object,
): void {
  const task = currentTask();
  if (task === undefined) return;
  const own = [task.epoch, task.slot, task.number, task.origin, presentStack(entry)];
  const unordered: Sighting[] = [];
  withBlock(record, field, FIELD_WORDS, (block) => {
    let vacant = block + Access.Words * (1 + (task.number % READS));
    for (let at = block + FIELD_WORDS - Access.Words; at >= block; at -= Access.Words) {
      const isOrdered = isBefore(words, at, task);
      if (!isOrdered && (isWrite || at === block))
        unordered.push([[...words.subarray(at, at + Access.Words)], at === block]);
      if (at === block || !(isOrdered || isWrite)) continue;
      // This access stands for that read from now on.
      words[at + Access.Epoch] = 0;
      vacant = at;
    }
    words.set(own, isWrite ? block : vacant);
  });
  if (unordered.length === 0) return;
  for (const context of task.listensTo) context.err();
  for (const other of unordered)
    if (!isBefore(other[0], 0, task)) report(target, [own, isWrite], other);
}
