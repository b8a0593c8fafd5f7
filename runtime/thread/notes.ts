// Notes to the main thread: a topic and some JSON. One arrives before anything that its sender posts later.

import { bytes, words } from "../memory/atomics";
import { enter, leave } from "../memory/critical";
import { allocate, free } from "../memory/heap";
import { Head, Kind } from "../memory/map";
import { MAIN, self } from "../memory/roster";
import { post } from "./inbox";
import { onRecord } from "./pump";

export const enum Topic {
  Warning,
  Coverage,
}

const enum Note {
  Topic = Head.Link + 1,
  ByteLength,
  Bytes,
}

const readers: ((content: never) => void)[] = [];

export function onNote<T>(topic: Topic, read: (content: T) => void): void {
  readers[topic] = read;
}

export function tellMain(topic: Topic, content: unknown): void {
  if (self === MAIN) {
    readers[topic](content as never);
    return;
  }
  const text = JSON.stringify(content);
  const byteLength = Buffer.byteLength(text);
  enter();
  try {
    const note = allocate(Note.Bytes + Math.ceil(byteLength / 4), true);
    words[note + Head.Kind] = Kind.Note;
    words[note + Note.Topic] = topic;
    words[note + Note.ByteLength] = byteLength;
    bytes.write(text, (note + Note.Bytes) * 4, byteLength);
    post(MAIN, note);
  } finally {
    leave();
  }
}

onRecord(Kind.Note, (note) => {
  const start = (note + Note.Bytes) * 4;
  const text = bytes.toString("utf8", start, start + words[note + Note.ByteLength]);
  const read = readers[words[note + Note.Topic]];
  free(note);
  return () => read(JSON.parse(text) as never);
});
