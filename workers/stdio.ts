// This thread's standard streams. Node would send its output through the main thread, late, would not
// know a terminal, and would give it an empty input.

import { Readable } from "node:stream";
import { GortError } from "../runtime/errors";
import { writeWhole } from "../runtime/host/output";
import { terminalSize } from "../runtime/host/process";
import { Errand, relay } from "../runtime/host/relay";
import { ignore } from "../runtime/thread/promises";
import { isModuleCode } from "./ownership";

type Chunk = { chunk: string | Uint8Array; encoding: BufferEncoding };

function toBytes({ chunk, encoding }: Chunk): Uint8Array {
  return typeof chunk === "string" ? Buffer.from(chunk, encoding) : chunk;
}

/** Text stays text, which is what a program's own `write` gets from `console`. */
function joined(chunks: Chunk[]): string | Uint8Array {
  const isText = chunks.every((each) => typeof each.chunk === "string" && each.encoding === "utf8");
  return isText ? chunks.map((each) => each.chunk).join("") : Buffer.concat(chunks.map(toBytes));
}

/** These need only `write`, `columns` and `rows` of their stream. */
const TERMINAL_METHODS = [
  "clearLine",
  "clearScreenDown",
  "cursorTo",
  "moveCursor",
  "getColorDepth",
  "getWindowSize",
  "hasColors",
];

function makeTerminal(stream: NodeJS.WriteStream, descriptor: number): void {
  stream.isTTY = true;
  for (const name of TERMINAL_METHODS) {
    // node:tty takes milliseconds to load.
    const method = (...args: unknown[]): unknown =>
      require("node:tty").WriteStream.prototype[name].apply(stream, args);
    Reflect.set(stream, name, method);
  }
  ["columns", "rows"].forEach((name, index) => {
    Object.defineProperty(stream, name, {
      configurable: true,
      enumerable: true,
      get: () => terminalSize(descriptor)[index],
      set: (value) => Object.defineProperty(stream, name, { value, writable: true }),
    });
  });
}

function redirect(stream: NodeJS.WriteStream, descriptor: 1 | 2, isTerminal: boolean): void {
  const write = (chunks: Chunk[], done: (error?: Error) => void): void => {
    const data = joined(chunks);
    try {
      writeWhole(descriptor, data);
    } catch (error) {
      // A pipe stays broken, so the main thread's stream fails in the same way, and the program's handler there runs.
      const isHeardHere = stream.listenerCount("error") > 0;
      const quiet = descriptor === 1 ? Errand.QuietStdout : Errand.QuietStderr;
      const isRelayed = relay(isHeardHere ? quiet : descriptor, data);
      // The console listens only for the length of its call, and the event comes later.
      if (isHeardHere) stream.once("error", ignore);
      done(isHeardHere || !isRelayed ? (error as Error) : undefined);
      return;
    }
    done();
  };
  // As on the main thread, an error does not close it.
  stream._destroy = (error, done) => {
    done(error);
    Reflect.get(stream, "_undestroy").call(stream);
  };
  stream._writev = write;
  stream._write = (chunk, encoding, done) => write([{ chunk, encoding }], done);
  Reflect.set(stream, "fd", descriptor);
  if (isTerminal) makeTerminal(stream, descriptor);
}

function refuseInput(this: Readable): void {
  // A module that listens as it loads gets the input on the main thread, and here just gets none.
  if (isModuleCode() && this.listenerCount("readable") === 0) return;
  const message =
    "process.stdin cannot be read in a goroutine, as the input belongs to the main thread. Read it " +
    "on the main thread, and pass the data as an argument or on a channel.";
  this.destroy(new GortError("ERR_INVALID_ARGUMENT", message));
}

export function redirectStreams(terminals: readonly boolean[]): void {
  redirect(process.stdout, 1, terminals[0]);
  redirect(process.stderr, 2, terminals[1]);
  let input: Readable | undefined;
  Object.defineProperty(process, "stdin", {
    configurable: true,
    enumerable: true,
    get(): Readable {
      // Each reader is to get the error.
      if (input?.destroyed) input = undefined;
      input ??= Object.assign(new Readable({ read: refuseInput }), { fd: 0 });
      return input;
    },
  });
}
