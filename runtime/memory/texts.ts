// Texts that all threads share and that are never freed: function code, module references and
// object shapes. Equal texts have one address, so they take room in step with the program's size.

import { add, bytes, compareExchange, load, words } from "./atomics";
import { enter, leave } from "./critical";
import { allocate, free } from "./heap";
import { Head, Kind, Region } from "./map";

const enum Table {
  Count = Region.Texts,
  Buckets = Region.Texts + 16,
  Mask = 1023,
}

const enum Text {
  Hash = Head.Link + 1,
  /** 0 for the first text stored, 1 for the next, and so on. */
  Number,
  ByteLength,
  Bytes,
}

export function hashText(text: string): number {
  let hash = 0x811c9dc5 | 0;
  for (let index = 0; index < text.length; index++) {
    hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  }
  return hash;
}

function find(first: number, hash: number, text: string): number {
  let at = first;
  while (at !== 0 && (words[at + Text.Hash] !== hash || readText(at) !== text)) {
    at = words[at + Head.Link];
  }
  return at;
}

function create(hash: number, text: string): number {
  const byteLength = Buffer.byteLength(text);
  const at = allocate(Text.Bytes + Math.ceil(byteLength / 4), true);
  words[at + Head.Kind] = Kind.Text;
  words[at + Text.Hash] = hash;
  words[at + Text.Number] = add(Table.Count, 1);
  words[at + Text.ByteLength] = byteLength;
  bytes.write(text, (at + Text.Bytes) * 4, byteLength);
  return at;
}

/** Stores a value as JSON, which spells even a lone surrogate in valid UTF-8. */
export function storeJson(value: unknown): number {
  const text = JSON.stringify(value);
  const hash = hashText(text);
  const bucket = Table.Buckets + (hash & Table.Mask);
  enter();
  try {
    for (let at = 0; ; ) {
      const first = load(bucket);
      const found = find(first, hash, text);
      if (found !== 0) {
        if (at !== 0) free(at);
        return found;
      }
      at ||= create(hash, text);
      words[at + Head.Link] = first;
      if (compareExchange(bucket, first, at) === first) return at;
    }
  } finally {
    leave();
  }
}

function readText(at: number): string {
  const start = (at + Text.Bytes) * 4;
  return bytes.toString("utf8", start, start + words[at + Text.ByteLength]);
}

const parsed = new Map<number, unknown>();

export function readJson<T>(at: number): T {
  let value = parsed.get(at);
  if (value === undefined) {
    value = JSON.parse(readText(at));
    parsed.set(at, value);
  }
  return value as T;
}

export function textNumber(at: number): number {
  return words[at + Text.Number];
}

/** Whether an address that was read without a lock really is a text. */
export function isText(at: number): boolean {
  if (words[at + Head.Kind] !== Kind.Text) return false;
  let next = load(Table.Buckets + (words[at + Text.Hash] & Table.Mask));
  while (next !== 0 && next !== at) next = words[next + Head.Link];
  return next === at;
}
