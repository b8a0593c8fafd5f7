// The ways to make V8 find this thread's dropped handles and buffers.

import type { Session } from "node:inspector";
import { type Context, createContext, runInContext, runInNewContext } from "node:vm";
import { attempt } from "../errors";
import { startingFlag, withFlag } from "./v8-flags";

/** V8 begins to mark once external memory has grown by 64 MiB since its last full collection. */
const BALLAST_BYTES = 65 << 20;

/**
 * Left alone, V8 lets tens of megabytes of dropped buffers gather and frees them at once. The allocator then
 * gives the memory back, and the next buffers pay ten times their copying in page faults.
 * Without a minor collection after this many: 1 MB in and out takes 3x. It takes 1.4x with 20 MiB, and 1.8x with 4.
 */
const LEAST_BUFFER_BYTES = 8 << 20;
/**
 * glibc keeps free memory up to twice the largest block that it has had back. This one is never touched.
 * Without it: 1 MB in and out takes 1.4x.
 */
const KEPT_BY_ALLOCATOR = 24 << 20;
/** A collection of the young generation that takes longer than this does not pay, and they grow rarer. */
const CHEAP_MS = 2;
/** A thread that holds no more than this is not worth shrinking. */
const LEAN_BYTES = 24 << 20;
type Collect = (options?: { type: "minor" }) => void;

/** The large buffers that have been made since the last collection for their sake. */
const buffers = { bytes: 0, mostBytes: LEAST_BUFFER_BYTES, hasPrimed: false };
let gc: Collect | undefined;
/** Its collection also shrinks the heap, which `gc` cannot do in Node 20. */
let inspectorGc: Collect | undefined;
let ownQueue: Context | undefined;

/** V8's `gc`, without changing what the program's own globals or later threads see. */
function findGc(): Collect {
  const name = startingFlag("expose-gc-as") || "gc";
  return withFlag("expose-gc", () => runInNewContext("globalThis")[name]) ?? gcWithoutFlag();
}

/** The inspector collects before it lists a prototype's objects, and answers at once. This one has none. */
function collectThrough(session: Session): void {
  const objectGroup = "gort";
  session.post("Runtime.evaluate", { expression: "({})", objectGroup }, (_, answer) => {
    const prototypeObjectId = answer?.result.objectId ?? "";
    session.post("Runtime.queryObjects", { prototypeObjectId, objectGroup });
  });
  session.post("Runtime.releaseObjectGroup", { objectGroup });
}

/** Several times slower, and with no minor collection. With no inspector either, V8 can only be invited. */
function gcWithoutFlag(): Collect {
  const session = attempt(() => {
    const own = new (require("node:inspector") as typeof import("node:inspector")).Session();
    own.connect();
    return own;
  });
  return (options) => {
    if (options?.type === "minor") return;
    if (session === undefined) inviteCollection();
    else collectThrough(session);
  };
}

/**
 * A weak reference holds on until the job that made or read it ends, which V8 takes the end of any
 * microtask queue for. This context has a queue of its own.
 */
function endJob(): void {
  ownQueue ??= createContext({}, { microtaskMode: "afterEvaluate" });
  runInContext("", ownQueue);
}

/** Stops the thread for as long as it takes to mark all that is live on it. */
export function forceCollection(): void {
  gc ??= findGc();
  endJob();
  gc();
}

/** For a thread that has been idle for a while. V8 would do this by itself, but not on a thread that is blocked. */
export function giveMemoryBack(): void {
  const { heapTotal, external } = process.memoryUsage();
  if (heapTotal + external < LEAN_BYTES) return;
  inspectorGc ??= gcWithoutFlag();
  endJob();
  // The first frees the garbage. The second finds that little is being made, and shrinks the young generation.
  for (let round = 0; round < 2; round++) inspectorGc();
}

/** For each large buffer that has just been made. It never causes a full collection. */
export function noteNewBuffer(byteLength: number): void {
  buffers.bytes += byteLength;
  if (buffers.bytes < buffers.mostBytes) return;
  buffers.bytes = 0;
  if (!buffers.hasPrimed) allocateGarbage(KEPT_BY_ALLOCATOR);
  buffers.hasPrimed = true;
  gc ??= findGc();
  const began = performance.now();
  gc({ type: "minor" });
  const isCheap = performance.now() - began < CHEAP_MS;
  buffers.mostBytes = isCheap
    ? Math.max(LEAST_BUFFER_BYTES, buffers.mostBytes / 2)
    : buffers.mostBytes * 2;
}

/** Has V8 begin an incremental collection, by a buffer that is never touched and is garbage at once. */
export function inviteCollection(): void {
  endJob();
  allocateGarbage(BALLAST_BYTES);
}

function allocateGarbage(byteLength: number): void {
  // If V8 refuses, it has first collected all that it could.
  attempt(() => Buffer.allocUnsafeSlow(byteLength));
}
