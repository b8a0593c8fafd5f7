// Node's own timers, even if a test has put fakes in their place before gort loads. node:test replaces
// those of node:timers too, so the only way left to a real one is through its class.

type Start = typeof setTimeout;

export interface Timers {
  readonly setImmediate: typeof setImmediate;
  readonly setInterval: typeof setInterval;
  readonly setTimeout: Start;
  clearTimeout(timer: NodeJS.Timeout | undefined): void;
}

type TimeoutClass = new (
  callback: unknown,
  delay: number,
  args: unknown[],
  repeats: boolean,
  isReferenced: boolean,
) => NodeJS.Timeout;

let Timeout: TimeoutClass | undefined;

/** A socket makes its timer without the functions that get replaced. */
function findTimeoutClass(): TimeoutClass {
  const { Socket } = require("node:net") as typeof import("node:net");
  const socket = new Socket().setTimeout(1000);
  const parts = Object.getOwnPropertySymbols(socket).map((key) => Reflect.get(socket, key));
  return parts.find((part) => part?._idleTimeout !== undefined).close().constructor;
}

function starter(repeats: boolean): Start {
  const start = (callback: unknown, delay: number, ...args: unknown[]): NodeJS.Timeout => {
    Timeout ??= findTimeoutClass();
    return new Timeout(callback, delay, args, repeats, true).refresh();
  };
  return start as Start;
}

function isReal<T>(
  start: (callback: () => void, delay: number) => T,
  clear: (timer: T) => void,
): boolean {
  if (typeof start !== "function") return false;
  const timer = start(() => {}, 1);
  clear(timer);
  return "_idlePrev" in Object(timer);
}

export function realTimers(): Timers {
  // Its own would pass for fakes, and it has yet to be told that gort needs Node.
  if (process.versions.bun) return globalThis;
  const { setImmediate, clearImmediate, setInterval, clearInterval, setTimeout, clearTimeout } =
    globalThis;
  const once = starter(false);
  const soon = (callback: (...args: unknown[]) => void, ...args: unknown[]): unknown =>
    once(callback, 1, ...args);
  const hasTimeout = isReal<NodeJS.Timeout>(setTimeout, clearTimeout);
  return {
    setImmediate: isReal<NodeJS.Immediate>(setImmediate, clearImmediate)
      ? setImmediate
      : (soon as unknown as typeof setImmediate),
    setInterval: isReal<NodeJS.Timeout>(setInterval, clearInterval) ? setInterval : starter(true),
    setTimeout: hasTimeout ? setTimeout : once,
    clearTimeout: hasTimeout
      ? clearTimeout
      : (timer) => void (timer as { close(): void } | undefined)?.close(),
  };
}
