// Tells whose code a pool thread is running: a goroutine's, or that of a module or a preload, with all
// the callbacks and continuations that descend from its loading.
//
// AsyncLocalStorage would tell, but a promise hook that was ever on makes every later `await` on the
// thread slower. So this follows callbacks only, and only between `startFollowing` and `stopFollowing`.
// Promises are followed just once a module has opened something, and then just while its code runs.
// Until then, the microtasks after a module's callback are taken to be the module's.

import { createHook, executionAsyncId, executionAsyncResource } from "node:async_hooks";
import { framesAbove, isTopLevel } from "../runtime/frames";
import { self } from "../runtime/memory/roster";
import { Counter, readCounter } from "../runtime/thread/counters";
import { ignore } from "../runtime/thread/promises";

export interface Follower {
  /** A module has made this timer, handle or request. It may not be usable until the next microtask. */
  made(resource: object, type: string, id: number, isAccepted: boolean): void;
  /** A module's callback is about to run. */
  called(resource: object): void;
  /** Whether the server with this id is a module's. */
  serves(id: number): boolean;
}

/** Modules' resources and promises. False where the promises that wait for it went unseen. */
const owned = new WeakMap<object, boolean>();
/** For each callback under way, whether a module's code called it. */
const callers: boolean[] = [];

let follower: Follower | undefined;
const running = {
  inModule: false,
  /** Whether the microtasks that follow are a module's, whatever their promises say. */
  lingers: false,
  /** The ticks and microtasks that the preloads left all run before the pump's next step. */
  isAfterPreloads: false,
  /** The pump's step, to which those three belong. */
  atStep: 0,
};
const loading = { imports: 0, lastPreloadId: 0 };
const promiseHook = { stop: undefined as (() => void) | undefined, wasEverOn: false };

export function isModuleCode(): boolean {
  const step = readCounter(self, Counter.Steps);
  // Whoever woke the pump, what it runs is goroutines.
  if (step !== running.atStep) leaveModuleCode();
  running.atStep = step;
  return running.inModule || running.lingers || running.isAfterPreloads;
}

export function leaveModuleCode(): void {
  running.inModule = running.lingers = running.isAfterPreloads = false;
}

/** Runs `work` as a module's code, or as none. */
export function runAs<T>(isModule: boolean, work: () => T): T {
  isModuleCode();
  const before = [running.inModule, running.lingers];
  [running.inModule, running.lingers] = [isModule, false];
  try {
    return work();
  } finally {
    [running.inModule, running.lingers] = before;
  }
}

/** How many awaits of what is already there are followed, after a `require`. */
const GENERATIONS = 32;

function fence(isModule: boolean, left: number): void {
  Promise.resolve().then(() => {
    isModuleCode();
    running.lingers = isModule;
    if (left > 0) fence(isModule, left - 1);
  });
}

/** Microtasks run in order, so those that `load` queues, and theirs in turn, stay between two fences. */
export function runWithMicrotasks<T>(load: () => T): T {
  fence(true, GENERATIONS);
  try {
    return runAs(true, load);
  } finally {
    fence(false, GENERATIONS);
  }
}

export function countImport(change: 1 | -1): void {
  loading.imports += change;
}

export function isImporting(): boolean {
  return loading.imports > 0;
}

function promiseHooks(): typeof import("node:v8").promiseHooks {
  return (require("node:v8") as typeof import("node:v8")).promiseHooks;
}

function hookPromises(): void {
  promiseHook.wasEverOn = true;
  promiseHook.stop ??= promiseHooks().createHook({
    init: (promise) => void (isModuleCode() && owned.set(promise, true)),
    before(promise): void {
      isModuleCode();
      running.inModule = owned.has(promise);
    },
    after(): void {
      running.inModule = false;
    },
  }) as () => void;
}

function unhookPromises(): void {
  promiseHook.stop?.();
  promiseHook.stop = undefined;
}

/** Whether the top level of one of the program's modules is running, or awaits what is. */
function isEvaluating(): boolean {
  return framesAbove(isEvaluating, Number.POSITIVE_INFINITY).some(isTopLevel);
}

function init(id: number, type: string, trigger: number, resource: object): void {
  if (type === "PROMISE") return;
  if (type === "TickObject") {
    if (isModuleCode()) owned.set(resource, true);
    return;
  }
  // A connection is accepted outside any callback.
  const isAccepted = /^(TCP|PIPE)WRAP$/.test(type) && trigger !== 0 && executionAsyncId() === 0;
  // The loader makes requests of its own, and may resume from a thread of hooks with no callback at all. Reading the stack
  // is slow, and Node 20's loader makes several requests for each file, so those are taken to be the loader's.
  const isLoaders = /^(FSREQPROMISE|FILEHANDLE)/.test(type) && isModuleCode();
  const isFromTop = loading.imports > 0 && !isLoaders && isEvaluating();
  if (isFromTop && !isModuleCode()) running.lingers = true;
  if (!(isAccepted ? follower?.serves(trigger) : isModuleCode())) return;
  // Synchronous crypto has a resource too.
  const mayBeAwaited = "unref" in resource || /^FSREQ|REQWRAP$|^QUERY/.test(type);
  if (mayBeAwaited && (loading.imports === 0 || isFromTop)) hookPromises();
  owned.set(resource, promiseHook.stop !== undefined);
  follower?.made(resource, type, id, isAccepted);
}

function before(id: number): void {
  const resource = executionAsyncResource();
  if (resource instanceof Promise) return;
  const isOutermost = callers.length === 0;
  callers.push(isModuleCode() && !isOutermost);
  running.inModule = id <= loading.lastPreloadId || owned.has(resource);
  // What waits for a socket is as likely to be a goroutine.
  const isHandle = "hasRef" in resource && "getAsyncId" in resource;
  if (isOutermost)
    running.lingers =
      running.inModule && (loading.imports > 0 || !(isHandle || owned.get(resource)));
  if (running.inModule) {
    owned.set(resource, true);
    if (promiseHook.wasEverOn) hookPromises();
    follower?.called(resource);
  } else if (isOutermost && loading.imports === 0) unhookPromises();
}

function after(): void {
  if (!(executionAsyncResource() instanceof Promise)) running.inModule = callers.pop() ?? false;
}

const hook = createHook({ init, before, after });

/** Enabling an async hook also installs a promise hook, through an object that node:v8 exposes. */
function enableWithoutPromises(): void {
  const hooks = promiseHooks();
  const { createHook } = hooks;
  // Where the program's own async hooks are on, it is theirs too.
  const isInUse = Object.getOwnPropertySymbols(Promise.resolve()).length > 0;
  if (!isInUse) Reflect.set(hooks, "createHook", () => ignore);
  hook.enable();
  Reflect.set(hooks, "createHook", createHook);
}

export function startFollowing(next: Follower): void {
  if (follower === undefined) enableWithoutPromises();
  follower = next;
}

export function stopFollowing(): void {
  follower = undefined;
  hook.disable();
  unhookPromises();
  leaveModuleCode();
  callers.length = 0;
}

/** Every resource up to this one is a preload's. */
export function markPreloaded(lastId: number): void {
  loading.lastPreloadId = lastId;
  running.atStep = readCounter(self, Counter.Steps);
  running.isAfterPreloads = true;
}
