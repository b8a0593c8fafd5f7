// Builds a message in this thread's own memory, and then copies it into the heap in one step. So no
// lock is held while getters run, and a value that is refused half way leaves nothing behind.

import { bytes, words } from "../memory/atomics";
import { Cell, Tag } from "../memory/cell";
import { type LocalRef, refAt } from "../memory/handles";
import { Head, Kind } from "../memory/map";
import { retain } from "../memory/refs";
import { copyIn } from "./bytes";
import { Message, SHORT_STRING, streamOf, Token } from "./format";
import { Parcel } from "./parcel";

const FIRST_WORDS = 4096;
/** A stream that grew past this is dropped after use. */
const KEPT_WORDS = 1 << 20;
/**
 * Each call into Node costs as much as a hundred characters. So past the first few, a message's strings
 * are joined into blocks, and cut from those on arrival. A string that is kept may keep its block alive.
 * Without blocks: 1,000 records in and out take 1.5x.
 */
const FEW_STRINGS = 3;
const LONGEST_CUT = 512;
const BLOCK_LENGTH = 8192;
/** V8 answers this at once for a string that it holds as bytes. */
const WIDE = /[\u0100-\uffff]/;

interface Attachment {
  readonly data: string | Uint8Array;
  readonly encoding: "latin1" | "utf16le";
  readonly offset: number;
}

export class Writer {
  private stream = new Int32Array(FIRST_WORDS);
  private doubles = new Float64Array(this.stream.buffer);
  private length = 0;
  private attachments: Attachment[] = [];
  private attachedWords = 0;
  private held: Pick<LocalRef, "at">[] = [];
  private stringCount = 0;
  private block = "";
  /** Where in the stream the open block's own string is to be written; 0 if there is none. */
  private blockAt = 0;

  get holdsHandles(): boolean {
    return this.held.length > 0;
  }

  put(tag: number, payload: number): void {
    if (this.length === this.stream.length) this.grow();
    this.stream[this.length + Cell.Payload] = payload;
    this.stream[this.length + Cell.Tag] = tag;
    this.length += Cell.Words;
  }

  number(value: number): void {
    if ((value | 0) === value && (value !== 0 || 1 / value > 0)) this.put(Tag.Int, value);
    else if (Number.isNaN(value)) this.put(Tag.NaN, 0);
    else {
      if (this.length === this.stream.length) this.grow();
      this.doubles[this.length >> 1] = value;
      this.length += Cell.Words;
    }
  }

  /** Writes an array that holds only numbers, and returns false if it turns out to hold anything else. */
  numbers(array: readonly unknown[]): boolean {
    const { length } = array;
    while (this.length + (length + 2) * Cell.Words > this.stream.length) this.grow();
    const { doubles } = this;
    const first = (this.length >> 1) + 2;
    let areSmall = true;
    for (let index = 0; index < length; index++) {
      const value = array[index];
      if (typeof value !== "number") return false;
      areSmall &&= (value | 0) === value && (value !== 0 || 1 / value > 0);
      doubles[first + index] = value;
    }
    this.put(Token.Numbers, length);
    this.put(Tag.Int, areSmall ? 1 : 0);
    this.length += length * Cell.Words;
    return true;
  }

  string(value: string): void {
    const { length } = value;
    if (length > LONGEST_CUT) this.longString(value);
    else if (++this.stringCount > FEW_STRINGS) {
      if (this.blockAt === 0) this.openBlock();
      this.put(Token.Cut, length);
      this.block += value;
      if (this.block.length >= BLOCK_LENGTH) this.closeBlock();
    } else if (length > SHORT_STRING) this.longString(value);
    else {
      this.put(Token.ShortString, length);
      for (let index = 0; index < length; index += 4) {
        this.put(pair(value, index + 2), pair(value, index));
      }
    }
  }

  private longString(value: string): void {
    const isWide = WIDE.test(value);
    this.put(isWide ? Token.WideString : Token.NarrowString, value.length);
    this.attach(value, value.length * (isWide ? 2 : 1), isWide ? "utf16le" : "latin1");
  }

  private openBlock(): void {
    this.put(Token.Block, 0);
    this.blockAt = this.length;
    this.put(Tag.Undefined, 0);
    this.put(Tag.Undefined, 0);
  }

  private closeBlock(): void {
    const { length } = this;
    this.length = this.blockAt;
    this.longString(this.block);
    this.length = length;
    this.block = "";
    this.blockAt = 0;
  }

  /** Writes where the data will stand. It is copied only at `commit`, straight into the heap. */
  attach(data: string | Uint8Array, byteLength: number, encoding: Attachment["encoding"]): void {
    this.put(Tag.Int, this.attachedWords);
    this.attachments.push({ data, encoding, offset: this.attachedWords });
    this.attachedWords += Math.ceil(byteLength / 8) * 2;
  }

  handle(ref: LocalRef, view: number): void {
    this.record(Tag.Handle - view, ref);
  }

  /** The message will hold a reference to the record. */
  record(tag: number, ref: Pick<LocalRef, "at">): void {
    this.held.push(ref);
    this.put(tag, ref.at);
  }

  /** Ends the message, and gives its size in words. */
  close(): number {
    if (this.blockAt !== 0) this.closeBlock();
    return this.bytesOffset + this.attachedWords;
  }

  private get bytesOffset(): number {
    return ((Message.Held + this.held.length + 1) & ~1) + this.length;
  }

  /** Writes the closed message in a block of its size, with one reference. In a critical section. */
  commit(message: number): void {
    this.writeHeader(words, message);
    for (let index = 0; index < this.held.length; index++) retain(this.held[index].at);
    this.copyStream(streamOf(message));
    if (this.attachments.length > 0) this.copyAttachments(bytes, message + this.bytesOffset);
  }

  /** The same, outside the heap. */
  parcel(cell: number, essential: boolean): Parcel {
    const { bytesOffset, length } = this;
    const image = new Int32Array(bytesOffset + this.attachedWords);
    this.writeHeader(image, 0);
    image.set(this.stream.subarray(0, length), bytesOffset - length);
    this.copyAttachments(Buffer.from(image.buffer), bytesOffset);
    return new Parcel(
      image,
      this.held.map(({ at }) => refAt(at)),
      cell,
      essential,
    );
  }

  private writeHeader(into: Int32Array, message: number): void {
    const { held } = this;
    into[message + Head.Refs] = 1;
    into[message + Head.Kind] = Kind.Message;
    into[message + Message.HeldCount] = held.length;
    into[message + Message.BytesOffset] = this.bytesOffset;
    for (let index = 0; index < held.length; index++)
      into[message + Message.Held + index] = held[index].at;
  }

  private copyStream(to: number): void {
    const { length, stream } = this;
    if (length > 128) copyIn(new Uint8Array(stream.buffer, 0, length * 4), to * 4);
    else for (let index = 0; index < length; index++) words[to + index] = stream[index];
  }

  reset(): void {
    this.length = this.attachedWords = this.stringCount = this.blockAt = 0;
    this.block = "";
    if (this.held.length > 0) this.held = [];
    if (this.attachments.length > 0) this.attachments = [];
    if (this.stream.length > KEPT_WORDS) this.resize(FIRST_WORDS);
  }

  private copyAttachments(into: Buffer, start: number): void {
    for (const { data, encoding, offset } of this.attachments) {
      const at = (start + offset) * 4;
      if (typeof data !== "string") copyIn(data, at, into);
      else into.write(data, at, data.length * (encoding === "latin1" ? 1 : 2), encoding);
    }
  }

  private grow(): void {
    const old = this.stream;
    this.resize(old.length * 2);
    this.stream.set(old);
  }

  private resize(size: number): void {
    this.stream = new Int32Array(size);
    this.doubles = new Float64Array(this.stream.buffer);
  }
}

function pair(text: string, index: number): number {
  if (index >= text.length) return 0;
  return text.charCodeAt(index) | (index + 1 < text.length ? text.charCodeAt(index + 1) << 16 : 0);
}
