// What a simulation's code has asked of Node. While some of that is under way, not everything waits on gort.

import { createHook } from "node:async_hooks";
import { housekeeping } from "../../runtime/thread/clock";
import { isPoolQuiescent } from "../../runtime/thread/quiescence";
import { activeRequests } from "../../runtime/thread/requests";
import { ownSimulation } from "../../runtime/thread/simulation";

// These are by the real clock.
/** A promise that nothing of Node's is seen to be behind holds up the clock for this long, and a verdict for this. */
const UNSEEN_MS = 50;
const UNSEEN_VERDICT_MS = 1000;
/** Node's timers and sockets hold up the clock until its next alarm would really be due, but for at least this long. */
const HANDLE_MS = 250;
/** And for at most this long, which is also what they and the real pool get to wake a simulation that looks stuck. */
const VERDICT_MS = 5000;

/** A simulation in which nothing is ready. */
export interface Standstill {
  /** Since its last turn. */
  readonly waited: number;
  /** The least time for which any task has been in none of gort's waits; or Infinity. */
  readonly awayMs: number;
  /** Until its next alarm, by its own clock; or Infinity. */
  readonly untilNext: number;
  /** Whether the body has yet to end, and whether a task is in `settled`. */
  readonly hasBody: boolean;
  readonly isSettling: boolean;
}

/** The fields of Node's timers, handles and requests that tell whether one is in use. */
interface Resource {
  readonly _destroyed?: boolean;
  readonly _onTimeout?: object;
  readonly _idleTimeout?: number;
  readonly _repeat?: number | null;
  readonly _onImmediate?: object;
  readonly ondone?: unknown;
  /** What zlib is working on. */
  readonly buffer?: unknown;
  hasRef?(): boolean;
}

function isGorts({ _onTimeout, _onImmediate }: Resource): boolean {
  return housekeeping.has((_onTimeout ?? _onImmediate) as object);
}

export class Outside {
  /** Counts the ticks and the answers to requests. */
  callbacks = 0;
  /** Counts all callbacks and continuations. */
  resumptions = 0;
  readonly promises: WeakSet<object> = new WeakSet();
  private readonly ticks = new Set<number>();
  private readonly requests = new Map<number, Resource>();
  private readonly streams = new Set<Resource>();
  private readonly immediates = new Set<Resource>();
  private readonly handles = new Set<Resource>();

  private readonly hook = createHook({
    init: (id, type, _trigger, resource: Resource) => {
      if (type === "Microtask" || ownSimulation() === undefined) return;
      if (type === "PROMISE") this.promises.add(resource);
      else if (type === "TickObject") this.ticks.add(id);
      else if (type === "Immediate") this.immediates.add(resource);
      else if (type === "ZLIB") this.streams.add(resource);
      else if ("hasRef" in resource) this.handles.add(resource);
      else this.requests.set(id, resource);
    },
    before: (id) => {
      this.resumptions++;
      if (this.ticks.delete(id) || this.requests.delete(id)) this.callbacks++;
    },
  }).enable();

  stop(): void {
    this.hook.disable();
  }

  hasTicks(): boolean {
    return this.ticks.size > 0;
  }

  hasImmediates(): boolean {
    for (const each of this.immediates)
      if (each._destroyed || isGorts(each)) this.immediates.delete(each);
    return this.immediates.size > 0;
  }

  /** Work that ends by itself, such as reading a file. */
  hasRequests(): boolean {
    for (const stream of this.streams) if (stream.buffer) return true;
    if (this.requests.size === 0) return false;
    const listed = new Set(activeRequests());
    // Node does not list crypto's jobs.
    for (const [id, each] of this.requests)
      if (!listed.has(each) && each.ondone === undefined) this.requests.delete(id);
    return this.requests.size > 0;
  }

  private hasHandle(test: (handle: Resource) => boolean): boolean {
    for (const each of this.handles) {
      if (each._destroyed || isGorts(each)) this.handles.delete(each);
      else if (test(each)) return true;
    }
    return false;
  }

  /** Timers, sockets and child processes, which may or may not wake a goroutine. */
  private hasHandles(): boolean {
    return this.hasHandle((each) => each.hasRef?.() === true);
  }

  /** Whether a timer that rings once was set for no longer than this. AbortSignal.timeout's is not referenced. */
  private hasTimeoutWithin(ms: number, mustBeReferenced: boolean): boolean {
    return this.hasHandle(
      (each) =>
        each._repeat === null &&
        (each._idleTimeout as number) <= ms &&
        (!mustBeReferenced || each.hasRef?.() === true),
    );
  }

  /** Whether not everything waits on gort, so that the clock may not jump. */
  holdsUpClock({ waited, awayMs, untilNext, hasBody, isSettling }: Standstill): boolean {
    // With no alarm to jump to, the body may wait for Node as long as it likes.
    const isUnbounded = hasBody && !Number.isFinite(untilNext);
    if (this.hasRequests() || this.hasImmediates()) return isUnbounded || waited < VERDICT_MS;
    if (awayMs < UNSEEN_MS) return true;
    const patience = Math.min(Math.max(untilNext, HANDLE_MS), VERDICT_MS);
    if (Number.isFinite(awayMs) && this.hasHandles()) return isUnbounded || waited < patience;
    return (
      !isSettling &&
      waited < patience &&
      this.hasTimeoutWithin(Math.min(untilNext, VERDICT_MS), true)
    );
  }

  /** Whether one that looks stuck may yet be woken. */
  holdsUpVerdict({ waited, awayMs }: Standstill): boolean {
    if (awayMs < UNSEEN_VERDICT_MS) return true;
    const isOpen =
      this.hasHandles() || this.hasTimeoutWithin(VERDICT_MS, false) || !isPoolQuiescent();
    return isOpen && waited < VERDICT_MS;
  }
}

/** Gives an object another method. Returns the function that undoes it. */
export function replaceMethod(object: object, key: string, value: unknown): () => void {
  const own = Object.getOwnPropertyDescriptor(object, key);
  Object.defineProperty(object, key, { value, configurable: true, writable: true });
  return () =>
    void (own ? Object.defineProperty(object, key, own) : Reflect.deleteProperty(object, key));
}

/** Keeps the rejections of these promises that nothing has handled. Returns the function that stops. */
export function catchRejections(
  promises: WeakSet<object>,
  unhandled: Map<unknown, unknown>,
): () => void {
  const { emit } = process;
  // A listener would not keep a test runner's from hearing of it.
  return replaceMethod(process, "emit", (event: string, ...args: unknown[]): unknown => {
    if (event === "rejectionHandled" && unhandled.delete(args[0])) return true;
    if (event !== "unhandledRejection" || !promises.has(args[1] as object))
      return Reflect.apply(emit, process, [event, ...args]);
    unhandled.set(args[1], args[0]);
    return true;
  });
}
