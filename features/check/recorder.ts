// The program's side of `gort check`: it writes down what each call of a goroutine's function is given, and gives.

import { openSync, writeSync } from "node:fs";
import { join } from "node:path";
import { inspect, types } from "node:util";
import { threadId } from "node:worker_threads";
import type { Description } from "../../runtime/closures/closure";
import { describe } from "../../runtime/closures/describe";
import { type Label, Link } from "../../runtime/code";
import { bare } from "../../runtime/codec/guards";
import { attempt } from "../../runtime/errors";
import { addHooks } from "../../runtime/hooks";
import { readJson } from "../../runtime/memory/texts";
import { schedHooks } from "../../runtime/sched/hooks";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import { scriptOf } from "../../runtime/scripts/script";
import { placeOf } from "../../runtime/scripts/stacks";
import { setTimeout } from "../../runtime/thread/clock";
import { isThenable } from "../../runtime/thread/promises";
import { ownSimulation } from "../../runtime/thread/simulation";
import { inspectFunction } from "../../runtime/v8/inspector";
import { fingerprintOf } from "../inline/fingerprint";
import { type Use, usesOf } from "../inline/outside-values";
import {
  type CallRecord,
  CRASHED,
  FOLDER_VARIABLE,
  type PlaceRecord,
  REVERSED_VARIABLE,
} from "./format";

interface Place {
  readonly number: number;
  calls: number;
}

/**
 * In the second inline run each place's first call takes this much longer, as it may on a thread that has yet to
 * start. What depends on a time, or on which call ends first, then differs between the inline runs too.
 */
const LATE_MS = 120;
const MOST_SHOWN = 1000;
const LONGEST_SHOWN = 2000;

/** By the address of a Code or a Link. Undefined for gort's own functions. */
const places = new Map<number, Place | undefined>();
let placeCount = 0;
let descriptor: number | undefined;

function write(record: PlaceRecord | CallRecord | typeof CRASHED): void {
  const name = `${process.pid}-${threadId}`;
  descriptor ??= openSync(join(process.env[FOLDER_VARIABLE] as string, name), "a");
  // readline takes these two for line ends.
  const text = JSON.stringify(record)
    .replaceAll("\u2028", "\\u2028")
    .replaceAll("\u2029", "\\u2029");
  writeSync(descriptor, `${text}\n`);
}

/** A link says where a function was imported, which may be many places. */
function labelOf(fn: AnyFunction, description: Description): Label {
  if (!(description instanceof Link)) return readJson<Label>(description.code);
  const [label, inspection] = [readJson<Label>(description.at), inspectFunction(fn)];
  if (inspection === undefined || label.file === "gort") return label;
  const { file, map } = scriptOf(fn, inspection.scriptId);
  return { name: label.name, file, map, line: inspection.line, column: inspection.column };
}

function placeFor(
  fn: AnyFunction,
  description: Description,
  uses: readonly Use[],
): Place | undefined {
  const at = description instanceof Link ? description.at : description.code;
  if (places.has(at)) return places.get(at);
  const label = labelOf(fn, description);
  places.set(at, label.file === "gort" ? undefined : { number: placeCount++, calls: 0 });
  if (label.file === "gort") return undefined;
  const listed = uses.map(({ name, travel, from }) => ({ name, travel, from }));
  write({ place: placeOf(label).replace(/(:\d+):\d+$/, "$1"), name: label.name, uses: listed });
  return places.get(at);
}

function show(value: unknown): string {
  const options = {
    depth: 4,
    breakLength: Number.POSITIVE_INFINITY,
    compact: true,
    customInspect: false,
  };
  const text = types.isNativeError(value)
    ? `${value.name}: ${value.message}`
    : inspect(value, options);
  return text.slice(0, LONGEST_SHOWN);
}

function isReversed(): boolean {
  return process.env[REVERSED_VARIABLE] === "1" && ownSimulation() === undefined;
}

function late(call: () => unknown): Promise<unknown> {
  const delay = (): Promise<unknown> => new Promise((resolve) => setTimeout(resolve, LATE_MS));
  return new Promise((resolve) => resolve(call())).finally(delay);
}

/** Passes on the values of a `flatMap` step's generator, and gives them all to `note` once it has ended. */
async function* noting(values: Iterable<unknown>, note: (all: unknown[]) => void): AsyncGenerator {
  const all: unknown[] = [];
  for await (const value of values) {
    all.push(value);
    yield value;
  }
  note(all);
}

const recording: typeof schedHooks.recording = (given, as = given) => {
  const [fn, written] = [given as AnyFunction, bare(as) as AnyFunction];
  const description = attempt(() => describe(written));
  const uses = description ? usesOf(written.name, description) : [];
  const place = description && placeFor(written, description, uses);
  if (place === undefined) return given;
  const captured = uses.map(({ value }) => value);
  const sharesCapture = fingerprintOf(captured).isShared;
  // What tells the closures of one loop apart.
  const primitives = captured.filter((value) => Object(value) !== value);
  const recorded = (...args: unknown[]): unknown => {
    const input = fingerprintOf([args, primitives]);
    const isLate = place.calls === 0 && as === given && isReversed();
    const shownInput = place.calls++ < MOST_SHOWN ? args.map(show).join(", ") : undefined;
    const note = (verb: string, value: unknown): void => {
      const shown = shownInput === undefined ? [] : [shownInput, verb + show(value)];
      const output = verb + fingerprintOf(value).hash;
      write([
        place.number,
        input.hash,
        output,
        input.isShared || sharesCapture,
        ...shown,
      ] as CallRecord);
    };
    const gave = (value: unknown): unknown => {
      if (types.isGeneratorObject(value)) return noting(value, (all) => note("yielded ", all));
      note("", value);
      return value;
    };
    const threw = (error: unknown): never => {
      note("threw ", error);
      throw error;
    };
    let result: unknown;
    try {
      result = isLate ? late(() => fn(...args)) : fn(...args);
    } catch (error) {
      threw(error);
    }
    // A chain of `parallel` has a `then` that only throws.
    const isPromise = isThenable(result) && !(Symbol.asyncIterator in Object(result));
    return isPromise ? Promise.resolve(result).then(gave, threw) : gave(result);
  };
  return recorded as typeof given;
};

export function startRecording(): void {
  addHooks(schedHooks, { recording });
  process.on("uncaughtExceptionMonitor", () => {
    if (process.listenerCount("uncaughtException") === 0) write(CRASHED);
  });
}
