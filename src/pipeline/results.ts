// What a lane does with the values that have passed all the steps: it copies them into batches, and hands those in.

import { pack, packThrown } from "../../runtime/codec/pack";
import {
  addCell,
  addValue,
  Content,
  createBatch,
  isFull,
  MOST_CELLS,
} from "../../runtime/jobs/batches";
import { cutJob } from "../../runtime/jobs/ending";
import { handIn, hasRoom, isWanted } from "../../runtime/jobs/outputs";
import { awaitJob, Job, type JobHandle, locked, Part } from "../../runtime/jobs/record";
import { words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { refOf } from "../../runtime/memory/handles";
import { heapFull } from "../../runtime/memory/heap";
import { nextTick } from "../../runtime/thread/clock";
import { Edge, waitHooks } from "../../runtime/wait/hooks";
import type { ItemPlace } from "./source";

/** @internal Thrown through the steps when the rest of a part is not wanted. */
export const STOP: unique symbol = Symbol("stop");
/** @internal Lines that come to fewer characters than this are handed in as text, for the caller to encode. */
export const SMALL_TEXT: number = 1 << 14;
const BLOCK_CHARACTERS = 1 << 18;

/** @internal A gzip file may have any number of members, so each block is packed as one. */
export function encodeLines(text: string, isPacked: boolean): Buffer {
  return isPacked
    ? (require("node:zlib") as typeof import("node:zlib")).gzipSync(text)
    : Buffer.from(text);
}

/** @internal Each method that adds something returns whether there is room for more. */
export class Results {
  /** The part that the lane is working on, or 0. */
  part = 0;
  private readonly job: number;
  /** The number of cells in the part's open batch. */
  private capacity = 0;
  /** For `writeLines`: the lines that have yet to be handed in. */
  private text = "";
  private isFlushDue = false;
  /** What the last batch that was handed in found. */
  private hadRoom = true;

  constructor(
    private readonly handle: JobHandle,
    private readonly isPacked: boolean,
  ) {
    this.job = refOf(handle).at;
  }

  begin(part: number): void {
    this.part = part;
    this.capacity = 0;
    this.hadRoom = true;
    this.text = "";
  }

  /** Copies a value now, before a later call can change it. It may be held for `expected` values in all, or not at all with 0. */
  add(value: unknown, index: number, expected: number): boolean {
    const open = this.part + Part.Open;
    enter();
    try {
      if (words[open] === 0) {
        // An item of flatMap may give any number of results, so a batch that has filled is followed by a larger one.
        this.capacity =
          expected === 0 ? 1 : Math.min(MOST_CELLS, Math.max(expected, 2 * this.capacity));
        words[open] = createBatch(this.capacity, index);
      }
      addValue(words[open], value);
    } finally {
      leave();
    }
    return isFull(words[open], this.capacity) ? this.handInOpen() : this.hadRoom;
  }

  addError(error: unknown, place: ItemPlace): boolean {
    this.handInOpen();
    enter();
    try {
      const batch = createBatch(2, 0, Content.Error);
      words[this.part + Part.Open] = batch;
      if (!packThrown(error, addCell(batch))) throw heapFull();
      pack(place, addCell(batch), "the item's place");
    } finally {
      leave();
    }
    return this.handInOpen();
  }

  addLine(line: string): boolean {
    this.text += `${line}\n`;
    if (this.text.length >= BLOCK_CHARACTERS) this.flushLines();
    else this.flushSoon();
    return this.hadRoom;
  }

  /** A tick runs when the thread has no item that is ready, so no result waits for a later item's timer or input. */
  flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    nextTick(() => {
      this.isFlushDue = false;
      try {
        this.flushLines();
        if (this.part !== 0) this.handInOpen();
        this.capacity = 0;
      } catch (error) {
        cutJob(this.job, 0, { error });
      }
    });
  }

  flushLines(): void {
    const { text } = this;
    if (text === "") return;
    this.text = "";
    this.add(text.length < SMALL_TEXT ? text : encodeLines(text, this.isPacked), 0, 0);
  }

  handInOpen(): boolean {
    const { part, job } = this;
    waitHooks.released?.(job, Edge.Results);
    if (words[part + Part.Open] !== 0) this.hadRoom = handIn(job, part, words[part + Part.Open]);
    return this.hadRoom;
  }

  /** Throws STOP if the part's results are no longer wanted. */
  checkWanted(): void {
    if (!locked(this.job, (job) => isWanted(job, this.part))) throw STOP;
  }

  /** Gives a promise if the lane must wait for the reader. */
  awaitRoom(): Promise<unknown> | undefined {
    const { part } = this;
    this.hadRoom = true;
    const waiting = awaitJob(
      this.handle,
      Job.Held,
      (job) => hasRoom(job, part) || !isWanted(job, part),
    );
    return waiting === undefined ? void this.checkWanted() : waiting.then(() => this.awaitRoom());
  }
}
