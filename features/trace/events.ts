// A trace is one bounded buffer of events in the shared heap, written out as Trace Event JSON.

import { closeSync, openSync, writeFileSync } from "node:fs";
import type { Label } from "../../runtime/code";
import { GortError, messageOf } from "../../runtime/errors";
import { floats, load, store, words } from "../../runtime/memory/atomics";
import { enter, leave } from "../../runtime/memory/critical";
import { allocate, free } from "../../runtime/memory/heap";
import { lock, unlock } from "../../runtime/memory/lock";
import { Region } from "../../runtime/memory/map";
import { heapLimitBytes } from "../../runtime/memory/pages";
import { self, slotOf, threadName } from "../../runtime/memory/roster";
import { readJson } from "../../runtime/memory/texts";
import { functionName } from "../../runtime/report/dump";
import { placeOf } from "../../runtime/scripts/stacks";
import { now } from "../../runtime/thread/clock";

const enum Trace {
  Lock = Region.Trace,
  /** 0 while no trace is being recorded. */
  Buffer,
  Capacity,
  Count,
  /** A double. */
  Dropped,
}

const enum Event {
  /** Doubles, in milliseconds. */
  Start = 0,
  Duration = 2,
  Type = 4,
  Thread,
  /** For a run, its Label and its id. For a steal, the victim and the count. */
  Subject,
  Number,
  Words,
}

export const enum EventType {
  Run,
  Steal,
  /** A goroutine began to wait. */
  Park,
  /** The thread had nothing to do. */
  Sleep,
  /** The thread was suspended while others had its P. */
  Preempt,
  HandOff,
}

/** 16 MiB, or an eighth of a smaller heap. */
const MOST_EVENTS = 1 << 19;
const EVENTS_PER_WRITE = 4096;

export function isTracing(): boolean {
  return load(Trace.Buffer) !== 0;
}

/** Does nothing unless a trace is being recorded. */
export function record(type: EventType, start: number, subject: number, number: number): void {
  if (!isTracing()) return;
  const duration = now() - start;
  lock(Trace.Lock);
  if (words[Trace.Count] < words[Trace.Capacity]) {
    const event = words[Trace.Buffer] + words[Trace.Count]++ * Event.Words;
    floats[(event + Event.Start) >> 1] = start;
    floats[(event + Event.Duration) >> 1] = duration;
    words[event + Event.Type] = type;
    words[event + Event.Thread] = self;
    words[event + Event.Subject] = subject;
    words[event + Event.Number] = number;
  } else floats[Trace.Dropped >> 1]++;
  unlock(Trace.Lock);
}

function microseconds(milliseconds: number): number {
  return Math.max(0, Math.round(milliseconds * 1e6) / 1e3);
}

function toJson(event: number, began: number): object {
  const start = floats[(event + Event.Start) >> 1];
  const end = start + floats[(event + Event.Duration) >> 1];
  const [subject, number] = [words[event + Event.Subject], words[event + Event.Number]];
  const ts = microseconds(start - began);
  const common = {
    cat: "gort",
    pid: process.pid,
    tid: slotOf(words[event + Event.Thread]) + 1,
    ts,
  };
  const slice = { ...common, ph: "X", dur: microseconds(end - Math.max(start, began)) };
  const instant = { ...common, ph: "I", s: "t" };
  switch (words[event + Event.Type] as EventType) {
    case EventType.Run: {
      const label = readJson<Label>(subject);
      const args = { goroutine: number, at: placeOf(label) };
      return { name: functionName(label), ...slice, args };
    }
    case EventType.Steal:
      return { name: "steal", ...instant, args: { from: threadName(subject), count: number } };
    case EventType.Park:
      return { name: "park", ...instant, args: { goroutine: number } };
    case EventType.Preempt:
      return { name: "preempted", ...slice, args: { goroutine: number } };
    case EventType.HandOff:
      return { name: "hand-off", ...instant, args: { from: threadName(subject) } };
    case EventType.Sleep:
      return { name: "thread parked", ...instant };
  }
}

/** Takes the buffer back. The figures are read under the lock, as another trace may begin at once. */
function uninstall(): { readonly count: number; readonly dropped: number } {
  lock(Trace.Lock);
  const count = words[Trace.Count];
  const dropped = floats[Trace.Dropped >> 1];
  store(Trace.Buffer, 0);
  words[Trace.Capacity] = 0;
  unlock(Trace.Lock);
  return { count, dropped };
}

function writeEvents(file: number, buffer: number, began: number): void {
  const { count, dropped } = uninstall();
  const threads = new Set([self]);
  writeFileSync(
    file,
    `{"displayTimeUnit":"ms","otherData":{"droppedEvents":${dropped}},"traceEvents":[\n`,
  );
  for (let done = 0; done < count; done += EVENTS_PER_WRITE) {
    const lines = Array.from({ length: Math.min(EVENTS_PER_WRITE, count - done) }, (_, index) => {
      const event = buffer + (done + index) * Event.Words;
      threads.add(words[event + Event.Thread]);
      return `${JSON.stringify(toJson(event, began))},\n`;
    });
    writeFileSync(file, lines.join(""));
  }
  const metadata = (name: string, thread: number, args: object): string =>
    JSON.stringify({
      name,
      cat: "__metadata",
      ph: "M",
      pid: process.pid,
      tid: slotOf(thread) + 1,
      ts: 0,
      args,
    });
  const names = [...threads].flatMap((thread) => [
    metadata("thread_name", thread, { name: threadName(thread) }),
    metadata("thread_sort_index", thread, { sort_index: slotOf(thread) }),
  ]);
  writeFileSync(
    file,
    `${[metadata("process_name", self, { name: "gort" }), ...names].join(",\n")}\n]}\n`,
  );
}

/** Hands the buffer to the threads, unless one is there already. */
function install(buffer: number, capacity: number): void {
  lock(Trace.Lock);
  const isAllowed = words[Trace.Buffer] === 0;
  if (isAllowed) {
    store(Trace.Buffer, buffer);
    words[Trace.Capacity] = capacity;
    words[Trace.Count] = floats[Trace.Dropped >> 1] = 0;
  }
  unlock(Trace.Lock);
  if (!isAllowed)
    throw new GortError("ERR_INVALID_ARGUMENT", "A trace is being recorded. Stop that one first.");
}

/** For a trace that has been installed, and is taken back if this fails. */
function openTrace(path: string): number {
  try {
    return openSync(path, "w");
  } catch (cause) {
    uninstall();
    const message = `Cannot write the trace: ${messageOf(cause)}. Name a file in a folder that exists.`;
    throw new GortError("ERR_INVALID_ARGUMENT", message, { cause });
  }
}

/** Returns the function that ends the trace and writes the file. */
export function beginTrace(path: string): () => void {
  const capacity = Math.min(MOST_EVENTS, Math.floor(heapLimitBytes() / 8 / (Event.Words * 4)));
  const began = now();
  let buffer = 0;
  enter();
  try {
    buffer = allocate(capacity * Event.Words);
    install(buffer, capacity);
    const file = openTrace(path);
    return () => {
      try {
        writeEvents(file, buffer, began);
      } finally {
        closeSync(file);
        enter();
        free(buffer);
        leave();
      }
    };
  } catch (error) {
    if (buffer !== 0) free(buffer);
    throw error;
  } finally {
    leave();
  }
}
