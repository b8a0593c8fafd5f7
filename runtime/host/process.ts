// What the other threads need of the main thread's `process`: its end, and the size of its terminal.

import { loaderHooks } from "../compiled-code";
import { load, store } from "../memory/atomics";
import { pause } from "../memory/critical";
import { Region, Section } from "../memory/map";
import { allThreads, Life, lifeOf, self, threadName } from "../memory/roster";
import { now, setTimeout } from "../thread/clock";
import { Signal, signal } from "../thread/inbox";
import { onSignal } from "../thread/pump";
import { hasBackground } from "../thread/wake-sources";
import { hasBatchFlags } from "./batch";
import { closeOutput, joinOutput } from "./output";
import { serveRelay } from "./relay";

const enum Process {
  ExitCode = Region.Process,
  /** Columns and then rows, for stdout and then for stderr. */
  Sizes,
}

/** The bits of a thread's word, for the listeners that it has yet to run. */
export const enum Listens {
  BeforeExit = 1,
  Exit = 2,
  /** A goroutine added one for `exit`, rather than a module. */
  ExitForGoroutine = 4,
  /** It is running those for `exit`. */
  Exiting = 8,
  /** A preload has one for `beforeExit`. */
  Flush = 16,
  /** A module has a timer that has not fired since a goroutine ran there. */
  Timers = 32,
}

/** The exit waits this long for a thread that a goroutine holds, and this long for listeners that run. */
const LONGEST_HOLD_MS = 1000;
const LONGEST_LISTENER_MS = 10_000;

export function setListens(bits: number): void {
  store(self + Section.Listeners, bits);
}

export function listens(thread: number, bit: Listens): boolean {
  return (load(thread + Section.Listeners) & bit) !== 0 && lifeOf(thread) === Life.Running;
}

/** Has this thread last as long as the pool does. */
export function stayForGood(stays = true): void {
  store(self + Section.Stays, stays ? 1 : 0);
}

export function staysForGood(thread: number): boolean {
  return load(thread + Section.Stays) === 1;
}

function tell(bit: Listens, what: Signal): number[] {
  const threads = allThreads().filter((thread) => listens(thread, bit));
  for (const thread of threads) signal(thread, what);
  return threads;
}

/** Returns whether any thread has listeners to run. */
export function announceBeforeExit(): boolean {
  store(Process.ExitCode, Number(process.exitCode ?? 0));
  return tell(Listens.BeforeExit | Listens.Timers, Signal.BeforeExit).length > 0;
}

/** The same for the preloads' listeners and the modules' timers alone, before threads end while the program goes on. */
export function announceFlush(): boolean {
  const threads = allThreads().filter(
    (thread) => listens(thread, Listens.Flush) || hasBackground(thread),
  );
  for (const thread of threads) signal(thread, Signal.Flush);
  return threads.length > 0;
}

/** Blocks while the other threads run their listeners. */
export function announceExit(code: number): void {
  store(Process.ExitCode, code);
  const threads = tell(Listens.Exit, Signal.Exit);
  const began = now();
  const isAwaited = (thread: number): boolean =>
    listens(thread, Listens.Exit) &&
    now() - began < (listens(thread, Listens.Exiting) ? LONGEST_LISTENER_MS : LONGEST_HOLD_MS);
  while (threads.some(isAwaited)) {
    serveRelay();
    pause(1);
  }
  if (exitCode() !== code) process.exitCode = exitCode();
  const late = threads.filter((thread) => listens(thread, Listens.Exit));
  if (late.length === 0) return;
  process.exitCode = exitCode() || 1;
  process.stderr.write(
    `gort: the listeners for "exit" on thread ${late.map(threadName).join(", ")} have not run to their end, because that ` +
      "thread is busy. What they would have saved is lost. End its goroutines first, as by cancelling their context.\n",
  );
}

export function exitCode(): number {
  return load(Process.ExitCode);
}

/** For a listener that has chosen another. */
export function setExitCode(code: number): void {
  store(Process.ExitCode, code);
}

function sizeAt(descriptor: number): number {
  return Process.Sizes + (descriptor - 1) * 2;
}

export function terminalSize(descriptor: number): [columns: number, rows: number] {
  return [load(sizeAt(descriptor)), load(sizeAt(descriptor) + 1)];
}

function shareSize(stream: NodeJS.WriteStream, descriptor: number): void {
  const share = (): void => {
    store(sizeAt(descriptor), stream.columns);
    store(sizeAt(descriptor) + 1, stream.rows);
  };
  if (!stream.isTTY) return;
  share();
  stream.prependListener("resize", share);
}

/** V8 drops the code of functions that have not run for a few collections, and those are what a start needs. */
const SAVE_MS = 300;

let isShared = false;

function saveCode(): void {
  if (!hasBatchFlags) loaderHooks.code?.save();
}

/** For the main thread, as it starts another. */
export function shareProcess(): void {
  if (isShared) return;
  isShared = true;
  joinOutput();
  shareSize(process.stdout, 1);
  shareSize(process.stderr, 2);
  onSignal(Signal.Relay, serveRelay);
  process.on("exit", (code) => {
    announceExit(Number(process.exitCode ?? code));
    closeOutput();
    saveCode();
  });
  setTimeout(saveCode, SAVE_MS).unref();
}
