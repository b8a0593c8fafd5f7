// Sends and receives the values that a thread gets once (closures/sent-once.ts). The sender packs the source into a
// record, the first time, and from then on a message only points to that. A receiver holds its value until
// the record is freed, which is when the sender has dropped its own and no message has it.

import { type ConstantWatch, excuseConstants, watchConstant } from "../closures/constants/changes";
import { type Birthplace, Kept, keep, stopHolding, valueWithId, Way } from "../closures/sent-once";
import { GortError } from "../errors";
import { load, store, words } from "../memory/atomics";
import { discardCell } from "../memory/cell";
import { refToNew } from "../memory/handles";
import { Head, Kind } from "../memory/map";
import { createRecord, onDestroy, release, retain } from "../memory/refs";
import { selfSerial } from "../memory/roster";
import { NotLoaded } from "../modules/load";
import { withHandlesExcused } from "../modules/own-handles";
import { Signal, signalAll } from "../thread/inbox";
import { onSignal } from "../thread/pump";
import { Token } from "./format";
import { freezeAll, partsOf } from "./freeze";
import { codecHooks } from "./hooks";
import type { Writer } from "./writer";

const enum Record {
  /** With the next, tells this record from a later one at its address. 0 once it is freed. */
  Sender = Head.Link,
  Number,
  Source,
  /** As in Kept. */
  Watched = Source + 2,
  Words,
}

let recordCount = 0;
/** By id: the record that each held value came from. */
const sources = new Map<string, { at: number; sender: number; number: number }>();
/** By id: the watches of the value itself, and of the constants that its maker uses. */
const constants = new Map<string, readonly ConstantWatch[]>();

onDestroy(Kind.Kept, (at) => {
  store(at + Record.Sender, 0);
  discardCell(at + Record.Source);
  signalAll(Signal.Kept);
});

onSignal(Signal.Kept, () => {
  for (const [id, { at, sender, number }] of sources) {
    if (load(at + Record.Sender) === sender && load(at + Record.Number) === number) continue;
    sources.delete(id);
    constants.delete(id);
    stopHolding(id);
  }
});

function packed(kept: Kept): Kept {
  if (kept.ref !== undefined) return kept;
  // Set first, as a source may lead back to its own value.
  kept.ref = refToNew(() => createRecord(Kind.Kept, Record.Words));
  words[kept.ref.at + Record.Sender] = selfSerial;
  words[kept.ref.at + Record.Number] = ++recordCount;
  words[kept.ref.at + Record.Watched] = kept.watched;
  try {
    codecHooks.packKept?.(kept, kept.ref.at + Record.Source);
    return kept;
  } catch (error) {
    kept.ref = undefined;
    const { fallback } = kept;
    if (fallback === undefined) throw error;
    kept.fallback = undefined;
    const { way, source } = fallback();
    return packed(Object.assign(kept, { way, source }));
  }
}

export function writeKept(out: Writer, given: Kept): void {
  const { ref, id, way, born } = packed(given);
  out.record(Token.Kept, ref as NonNullable<typeof ref>);
  out.string(id);
  out.number(way);
  out.string(born.file);
  out.number(born.line);
}

/** What a message says of a kept value. */
export interface Mention {
  readonly at: number;
  readonly id: string;
  readonly way: Way;
  readonly born: Birthplace;
}

/** The values whose makers are being read or run, outermost first. */
const making: Mention[] = [];
/** By id: the makers that are being awaited. */
const awaiting = new Map<string, Promise<unknown>>();
/** Variables that are set once the values that were being made exist. */
const late: { readonly mention: Mention; assign(value: unknown): void }[] = [];

/**
 * A maker may use a function that names its own value, or a later one. Returns true if the variable is
 * set after it has run, as it was where they were written.
 */
export function setLater(mention: Mention, assign: (value: unknown) => void): boolean {
  const isEarlier = ({ id, born }: Mention): boolean =>
    id === mention.id || (born.file === mention.born.file && born.line < mention.born.line);
  if (!making.some(isEarlier) || valueWithId(mention.id) !== undefined) return false;
  retain(mention.at);
  late.push({ mention, assign });
  return true;
}

function addConstants(id: string, more: readonly ConstantWatch[]): void {
  constants.set(id, [...new Set([...(constants.get(id) ?? []), ...more])]);
}

/** The watches of the constants that a use of this value could change. The maker that is being read has them too. */
export function constantsBehind(id: string): readonly ConstantWatch[] {
  const found = constants.get(id) ?? [];
  const outer = making.at(-1);
  if (outer === undefined) return found;
  addConstants(outer.id, found);
  return [];
}

function hold(mention: Mention, source: unknown, value: unknown): unknown {
  const { at, id, way } = mention;
  if ((way === Way.Make || way === Way.Await) && Object(value) !== value) throw notPerThread(value);
  const kept = new Kept(way, () => source, mention.born, id);
  // What an awaited constant's maker gives first is its promise.
  kept.watched = way === Way.Make ? 0 : words[at + Record.Watched];
  keep(kept, value, true);
  if (kept.watched !== 0 && Object(value) === value)
    addConstants(id, [watchConstant(value as object, kept.watched)]);
  sources.set(id, { at, sender: words[at + Record.Sender], number: words[at + Record.Number] });
  return value;
}

export function notPerThread(value: unknown): GortError {
  return new GortError(
    "ERR_INVALID_ARGUMENT",
    `The function of perThread must give an object or a function, but gave ${String(value)}. A ` +
      "primitive is copied; to keep one for each thread, put it in an object.",
  );
}

async function holdAwaited(mention: Mention, make: () => unknown, promise: unknown): Promise<void> {
  try {
    hold(mention, make, await promise);
  } finally {
    awaiting.delete(mention.id);
  }
}

function obtain(mention: Mention, mayWait: boolean): unknown {
  const known = valueWithId(mention.id);
  if (known !== undefined) return known.value;
  const { at, id, way } = mention;
  if (making.some((each) => each.id === id)) {
    throw new GortError(
      "ERR_NOT_SENDABLE",
      `The value that is made at ${mention.born.file}:${mention.born.line} is needed to make itself. Name it only inside a function.`,
    );
  }
  if (!awaiting.has(id)) {
    making.push(mention);
    try {
      const source = codecHooks.peekKept?.(at + Record.Source, mayWait);
      if (way === Way.Frozen) freezeAll(partsOf(source, false));
      if (way <= Way.Settled) return hold(mention, source, source);
      const make = source as () => unknown;
      const run = (): unknown => withHandlesExcused(make);
      excuseConstants();
      if (way !== Way.Await && way !== Way.RemakeAwaited) return hold(mention, make, run());
      // The promise is a kept value too, whose id lacks the ending.
      const ofPromise = { ...mention, id: id.replace(/\/awaited$/, ""), way: Way.Make };
      const promise = valueWithId(ofPromise.id)?.value ?? hold(ofPromise, make, run());
      awaiting.set(id, holdAwaited(mention, make, promise));
    } finally {
      making.pop();
    }
  }
  if (mayWait) throw new NotLoaded(awaiting.get(id) as Promise<unknown>);
  awaiting.get(id)?.catch(() => {});
  throw new GortError(
    "ERR_WOULD_BLOCK",
    "This value holds a perThread value that is made asynchronously, and this thread has none yet. " +
      "Receive it with a call that can wait, or use the value in a setUp first.",
  );
}

/** In a critical section. May throw NotLoaded. */
export function readKept(mention: Mention, mayWait: boolean): unknown {
  const value = obtain(mention, mayWait);
  while (making.length === 0 && late.length > 0) {
    late[0].assign(obtain(late[0].mention, mayWait));
    release((late.shift() as (typeof late)[0]).mention.at);
  }
  return value;
}
