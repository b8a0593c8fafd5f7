// A tray is a message that grows. Threads append plain values to it, and one reader takes all that it has as a
// Lot. So a value is in the heap the moment that it is appended, and yet costs little more than its encoding.
//
// A record has several trays, so that threads seldom share one. An open tray has two areas: under its lock the
// reader swaps the one that is being filled for the spare, and then reads it with no lock held.

import { bytes, peekRacy, words } from "../memory/atomics";
import { setCell, Tag } from "../memory/cell";
import { enter, leave } from "../memory/critical";
import { defineView, Handle, refOf, refToNew, View } from "../memory/handles";
import { free, tryAllocate } from "../memory/heap";
import { lock, unlock } from "../memory/lock";
import { Head, Kind, Size } from "../memory/map";
import { createRecord, onDestroy } from "../memory/refs";
import { self, slotOf } from "../memory/roster";
import { Message, Token } from "./format";
import type { Lot } from "./lot";
import { readMessage, returnEncoder, takeEncoder } from "./pack";
import type { Writer } from "./writer";

const enum Record {
  Count = Head.Link,
  FirstTray = Size.Line,
}

const enum Tray {
  Lock,
  /** 0 while the tray is shut. */
  Filling,
  /** The reader's alone. */
  Spare,
  /** How many more values it may take. */
  Room,
  Values,
  StreamWords,
  TextLength,
  Words = Size.Line,
}

/** A message with one Lot, whose head is the Block that all its strings are cut from. */
const enum Area {
  Lot = (Message.Held + 1) & ~1,
  Block = Lot + 2,
  BlockString = Block + 2,
  BlockOffset = BlockString + 2,
  Head = BlockOffset + 2,
  Stream = Head + 2,
  Text = 16_384,
  Words = 32_768,
}

const MOST_TEXT = (Area.Words - Area.Text) * 2;
/** Up to this length, a loop copies a text sooner than a call into Node does. */
const SHORT_TEXT = 48;

/** The reader is one thread. */
export class Trays extends Handle {
  static make(count: number): Trays {
    const ref = refToNew(() => {
      const at = createRecord(Kind.Trays, Record.FirstTray + count * Tray.Words);
      words[at + Record.Count] = count;
      return at;
    });
    return new Trays(ref, View.Trays);
  }

  /** The address of this thread's tray. It holds for as long as this object is in use. */
  own(): number {
    const { at } = refOf(this);
    return at + Record.FirstTray + (slotOf(self) % words[at + Record.Count]) * Tray.Words;
  }

  /** Gives the values so far, and lets `room` more come in all. With none, the trays are shut. */
  exchange(room: number): unknown[] {
    const trays = traysOf(refOf(this).at);
    enter();
    try {
      return ([] as unknown[]).concat(
        ...trays.map((tray) => exchangeOne(tray, Math.ceil(room / trays.length))),
      );
    } finally {
      leave();
    }
  }
}

function traysOf(at: number): number[] {
  const length = words[at + Record.Count];
  return Array.from({ length }, (_, index) => at + Record.FirstTray + index * Tray.Words);
}

function exchangeOne(tray: number, room: number): readonly unknown[] {
  // A tray stays shut while the heap is full.
  if (room > 0) words[tray + Tray.Spare] ||= tryAllocate(Area.Words, false);
  lock(tray + Tray.Lock);
  const [area, count] = [words[tray + Tray.Filling], words[tray + Tray.Values]];
  const textLength = words[tray + Tray.TextLength];
  words[tray + Tray.Filling] = room > 0 ? words[tray + Tray.Spare] : 0;
  words[tray + Tray.Room] = room;
  words[tray + Tray.Values] = words[tray + Tray.StreamWords] = words[tray + Tray.TextLength] = 0;
  unlock(tray + Tray.Lock);
  if (room === 0) freeArea(tray + Tray.Spare);
  words[tray + Tray.Spare] = area;
  const values = count === 0 ? [] : readArea(area, count, textLength);
  if (room === 0) freeArea(tray + Tray.Spare);
  return values;
}

function readArea(area: number, count: number, textLength: number): readonly unknown[] {
  words[area + Message.HeldCount] = 0;
  words[area + Message.BytesOffset] = Area.Text;
  setCell(area + Area.Lot, Token.Lot, count);
  setCell(area + Area.Block, Token.Block, 0);
  setCell(area + Area.BlockString, Token.WideString, textLength);
  setCell(area + Area.BlockOffset, Tag.Int, 0);
  setCell(area + Area.Head, Tag.Undefined, 0);
  return (readMessage(area, false) as Lot).values;
}

function freeArea(field: number): void {
  if (words[field] !== 0) free(words[field]);
  words[field] = 0;
}

function writeText(text: string, at: number): void {
  if (text.length > SHORT_TEXT) bytes.write(text, at, "utf16le");
  else
    for (let index = 0; index < text.length; index++) {
      const unit = text.charCodeAt(index);
      bytes[at + index * 2] = unit;
      bytes[at + index * 2 + 1] = unit >> 8;
    }
}

function append(tray: number, out: Writer): boolean {
  const { wordCount, openText } = out;
  lock(tray + Tray.Lock);
  const area = words[tray + Tray.Filling];
  const [streamWords, textLength] = [words[tray + Tray.StreamWords], words[tray + Tray.TextLength]];
  const fits =
    area !== 0 &&
    words[tray + Tray.Room] > 0 &&
    Area.Stream + streamWords + wordCount <= Area.Text &&
    textLength + openText.length <= MOST_TEXT;
  if (fits) {
    out.copyStream(area + Area.Stream + streamWords);
    writeText(openText, (area + Area.Text) * 4 + textLength * 2);
    words[tray + Tray.StreamWords] = streamWords + wordCount;
    words[tray + Tray.TextLength] = textLength + openText.length;
    words[tray + Tray.Values]++;
    words[tray + Tray.Room]--;
  }
  unlock(tray + Tray.Lock);
  return fits;
}

/** A hint: `putOnTray` decides. */
export function seemsToHaveRoom(tray: number): boolean {
  return peekRacy(tray + Tray.Room) > 0;
}

/** Returns false, and does nothing, unless there is room and the value is data with no class, handle or bytes. */
export function putOnTray(tray: number, value: unknown): boolean {
  const encoder = takeEncoder();
  try {
    encoder.out.keepTextApart();
    encoder.value(value);
    return encoder.out.isBare && encoder.functions.isUnused && append(tray, encoder.out);
  } catch {
    // The ordinary send that follows says what is wrong.
    return false;
  } finally {
    returnEncoder(encoder);
  }
}

defineView(View.Trays, (ref) => new Trays(ref, View.Trays));

onDestroy(Kind.Trays, (at) => {
  for (const tray of traysOf(at)) {
    freeArea(tray + Tray.Filling);
    freeArea(tray + Tray.Spare);
  }
});
