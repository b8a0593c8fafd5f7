// Builds a message in this thread's own memory, and then copies it into the heap in one step. So no
// lock is held while getters run, and a value that is refused half way leaves nothing behind.

import { bytes, words } from "../memory/atomics";
import { Cell, Tag } from "../memory/cell";
import type { LocalRef } from "../memory/handles";
import { allocate } from "../memory/heap";
import { Head, Kind } from "../memory/map";
import { retain } from "../memory/refs";
import { Message, SHORT_STRING, streamOf, Token } from "./format";

const FIRST_WORDS = 4096;
/** A stream that grew past this is dropped after use. */
const KEPT_WORDS = 1 << 18;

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
  private held: LocalRef[] = [];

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

  string(value: string): void {
    const { length } = value;
    if (length <= SHORT_STRING) {
      this.put(Token.ShortString, length);
      for (let index = 0; index < length; index += 4) {
        this.put(pair(value, index + 2), pair(value, index));
      }
    } else if (Buffer.byteLength(value) === length) {
      this.put(Token.AsciiString, length);
      this.attach(value, length, "latin1");
    } else {
      this.put(Token.WideString, length);
      this.attach(value, length * 2, "utf16le");
    }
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
  record(tag: number, ref: LocalRef): void {
    this.held.push(ref);
    this.put(tag, ref.at);
  }

  /** Returns the message, with one reference. In a critical section. */
  commit(essential: boolean): number {
    const { held, length, stream } = this;
    const bytesOffset = ((Message.Held + held.length + 1) & ~1) + length;
    const message = allocate(bytesOffset + this.attachedWords, essential);
    words[message + Head.Refs] = 1;
    words[message + Head.Kind] = Kind.Message;
    words[message + Message.HeldCount] = held.length;
    words[message + Message.BytesOffset] = bytesOffset;
    for (let index = 0; index < held.length; index++) {
      retain(held[index].at);
      words[message + Message.Held + index] = held[index].at;
    }
    const to = streamOf(message);
    if (length > 128) words.set(stream.subarray(0, length), to);
    else for (let index = 0; index < length; index++) words[to + index] = stream[index];
    if (this.attachments.length > 0) this.copyAttachments(message + bytesOffset);
    return message;
  }

  reset(): void {
    this.length = this.attachedWords = 0;
    if (this.held.length > 0) this.held = [];
    if (this.attachments.length > 0) this.attachments = [];
    if (this.stream.length > KEPT_WORDS) this.resize(FIRST_WORDS);
  }

  private copyAttachments(start: number): void {
    for (const { data, encoding, offset } of this.attachments) {
      const at = (start + offset) * 4;
      if (typeof data !== "string") bytes.set(data, at);
      else bytes.write(data, at, data.length * (encoding === "latin1" ? 1 : 2), encoding);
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
