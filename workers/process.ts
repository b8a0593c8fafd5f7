// Makes this thread's `process` act as the program's. Node's own stands for the thread alone.

import { constants } from "node:os";
import { GortError, invalidArgument } from "../runtime/errors";
import { type Boot, clashOfRunningAgain } from "../runtime/host/boot";
import { exitCode, Listens, setExitCode, setListens } from "../runtime/host/process";
import { Errand, relay } from "../runtime/host/relay";
import { freeze } from "../runtime/memory/critical";
import { heapFull } from "../runtime/memory/heap";
import { report } from "../runtime/sched/finish";
import { Phase } from "../runtime/sched/goroutine";
import type { AnyFunction } from "../runtime/scripts/rebuild";
import { nextTick } from "../runtime/thread/clock";
import { Signal } from "../runtime/thread/inbox";
import { onSignal } from "../runtime/thread/pump";
import { builtinIdOf } from "../runtime/v8/internals";
import { scriptIdOf, scriptSourceOf } from "../runtime/v8/natives";
import { areTimersOwed, flushTimers, holdForBackground } from "./background";
import { isModuleCode, leaveModuleCode } from "./ownership";
import { hasPreloads } from "./preloads";

const events: NodeJS.EventEmitter = process;
/** Node's own listeners for `exit`, which are for the end of a thread. */
let inherited = new Set<unknown>();
let listening = 0;
let hasWarned = false;

function listenFor(bits: number): void {
  listening = bits;
  setListens(bits);
}

export function isListening(): boolean {
  return listening !== 0;
}

/** `once` wraps a listener in a function of Node's. */
function isNodes(listener: AnyFunction): boolean {
  if ("listener" in listener || scriptIdOf(listener) < 0) return false;
  return builtinIdOf(scriptSourceOf(listener)) !== undefined;
}

function exitListeners(): ReturnType<typeof events.rawListeners> {
  return events.rawListeners("exit").filter((listener) => !inherited.has(listener));
}

/** Returns the code, which a listener may change. */
function runExitListeners(code: number): number {
  if ((listening & (Listens.Exit | Listens.Exiting)) !== Listens.Exit) return code;
  listenFor(listening | Listens.Exiting);
  process.exitCode = code;
  for (const listener of exitListeners()) {
    try {
      listener.call(process, code);
    } catch (error) {
      // The main thread will handle no more events.
      console.error(error);
      process.exitCode ||= 1;
    }
  }
  return Number(process.exitCode ?? 0);
}

function onExit(): void {
  const code = exitCode();
  const chosen = runExitListeners(code);
  if (chosen !== code) setExitCode(chosen);
  process.exitCode = undefined;
  listenFor(0);
}

function exit(code?: number | string | null): never {
  const status = Number(code ?? process.exitCode ?? 0);
  if (!Number.isInteger(status)) throw invalidArgument("The exit code", "an integer", code);
  if ((listening & Listens.Exiting) !== 0) setExitCode(status);
  const chosen = runExitListeners(status);
  listenFor(0);
  report(Phase.Exit, chosen);
  return freeze();
}

function warnOfSignal(name: string): void {
  hasWarned = true;
  const message =
    `A goroutine listens for ${name}, but signals reach only the main thread. Listen there, or ` +
    `pass the goroutine a context from notifyContext(background(), "${name}").`;
  process.emitWarning(new GortError("ERR_INVALID_ARGUMENT", message));
}

function onNewListener(event: string | symbol): void {
  if (event === "beforeExit") listenFor(listening | Listens.BeforeExit);
  else if (event === "exit") {
    listenFor(listening | Listens.Exit | (isModuleCode() ? 0 : Listens.ExitForGoroutine));
  } else if (Object.hasOwn(constants.signals, event) && !isModuleCode() && !hasWarned) {
    // A library that cleans up at the exit listens for every signal too, and that much works.
    nextTick(() => {
      if (!hasWarned && (listening & Listens.Exit) === 0) warnOfSignal(event as string);
    });
  }
}

/** The loop of a pool thread is empty often, which is gort's business and not the program's. */
export function whenLoopIsEmpty(onLoopEmpty: () => void): void {
  const { emit } = events;
  events.emit = function (event, ...args): boolean {
    if (event !== "beforeExit") return emit.call(this, event, ...args);
    leaveModuleCode();
    if (holdForBackground()) return true;
    if (areTimersOwed()) listenFor(listening | Listens.Timers);
    onLoopEmpty();
    return true;
  };
  onSignal(Signal.BeforeExit, () => {
    const isListenedFor = (listening & Listens.BeforeExit) !== 0;
    listenFor(listening & ~(Listens.BeforeExit | Listens.Timers));
    flushTimers();
    if (isListenedFor) nextTick(() => emit.call(process, "beforeExit", exitCode()));
  });
}

/** A module has done the same on the main thread, as it loaded there. */
function askMain(errand: Errand, text: string): void {
  if (!isModuleCode() && !relay(errand, text)) throw heapFull();
}

function send(message: unknown, ...rest: unknown[]): boolean {
  const text = JSON.stringify(message);
  if (text === undefined) throw invalidArgument("The message", "a value of JSON", message);
  if (typeof rest[0] === "object" && rest[0] !== null) {
    throw invalidArgument("In a goroutine, the handle of process.send", "left out", rest[0]);
  }
  askMain(Errand.Send, text);
  const callback = rest.at(-1);
  if (typeof callback === "function") nextTick(callback, null);
  return true;
}

function forwardTitle(): void {
  let { title } = process;
  Reflect.defineProperty(process, "title", {
    get: () => title,
    set(value): void {
      title = String(value);
      askMain(Errand.Title, title);
    },
  });
}

/** What would end this thread alone is the main thread's business, as if it had happened there. */
function forwardErrors(event: "uncaughtException" | "unhandledRejection", news: Phase): void {
  process.on(event, (error: unknown) => {
    // A module on this thread that listens for itself has handled it.
    if (process.listenerCount(event) > 1) return;
    report(news, (isModuleCode() && clashOfRunningAgain(error)) || error);
  });
}

/** Once the preloads have run: until then, an error or an exit means that the thread could not start. */
export function standInForProcess(boot: Boot): void {
  forwardErrors("uncaughtException", Phase.Uncaught);
  forwardErrors("unhandledRejection", Phase.Threw);
  const listeners = events.rawListeners("exit") as AnyFunction[];
  inherited = new Set(hasPreloads() ? listeners.filter(isNodes) : listeners);
  // A preload flushes by these what the goroutines have left with it, so a dedicated thread stays for them too.
  if (exitListeners().length > 0) listenFor(listening | Listens.Exit | Listens.ExitForGoroutine);
  const flushes = events.rawListeners("beforeExit");
  if (flushes.length > 0) listenFor(listening | Listens.BeforeExit | Listens.Flush);
  onSignal(Signal.Flush, () => {
    flushTimers();
    for (const flush of events.rawListeners("beforeExit"))
      if (flushes.includes(flush)) nextTick(() => flush.call(process, exitCode()));
  });
  events.on("newListener", onNewListener).on("removeListener", (event) => {
    if (event !== "exit" || exitListeners().length > 0) return;
    if ((listening & Listens.Exiting) === 0)
      listenFor(listening & ~(Listens.Exit | Listens.ExitForGoroutine));
  });
  onSignal(Signal.Exit, onExit);
  process.exit = exit;
  process.argv = [...boot.argv];
  if (boot.canSend) process.send = send;
  forwardTitle();
}
