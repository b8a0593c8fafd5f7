// Gets the heap's memory from the system, and leaves room for threads where the process has limits.
// V8 aborts the process if a thread cannot have its memory, so that has to be seen to beforehand.

import { readFileSync } from "node:fs";
import type { ResourceLimits } from "node:worker_threads";
import { attempt, GortError } from "../errors";
import { useMemory } from "./atomics";
import { initPages, memoryBytes } from "./pages";

const MIB = 2 ** 20;
const DEFAULT_HEAP_BYTES = 1024 * MIB;
const LEAST_HEAP_BYTES = MIB;
/** The default heap takes at most one part in this many of the room under a limit. */
const HEAP_SHARE = 4;
/** A thread's space for compiled code, under a limit. V8 would reserve 512 MiB. */
const CODE_RANGE_MIB = 48;

/** Linux's limits, each with its use so far and what a thread adds: code, stack, heap and malloc's arena. */
function limitsOn(nodeMajor: number): { limit: RegExp; used: RegExp; threadBytes: number }[] {
  // A thread of Node 26 reserves about 400 MiB, whatever its resourceLimits say.
  const reserved = nodeMajor > 24 ? 512 * MIB : 256 * MIB;
  return [
    { limit: /^Max address space +(\d+)/m, used: /^VmSize:\s+(\d+)/m, threadBytes: reserved },
    { limit: /^Max data size +(\d+)/m, used: /^VmData:\s+(\d+)/m, threadBytes: 96 * MIB },
  ];
}

export interface Plan {
  readonly heapBytes: number;
  /** How many threads fit beside the heap; Infinity if the process has no limit. */
  readonly threads: number;
}

let threads = Number.POSITIVE_INFINITY;

function noRoom(heapBytes: number, cause?: unknown): GortError {
  return new GortError(
    "ERR_HEAP_FULL",
    `The system has no room for a shared heap of ${heapBytes} bytes and a thread beside it. Ask ` +
      "for less with configure({ heapBytes }) at the start of the program, or raise the " +
      "process's limits on memory (ulimit -v and -d).",
    cause === undefined ? undefined : { cause },
  );
}

/** `limits` and `status` are the text of those files in /proc/self, or empty where there are none. */
export function planHeap(
  wanted: number | undefined,
  limits: string,
  status: string,
  nodeMajor: number,
): Plan {
  const rooms = limitsOn(nodeMajor).map(({ limit, used, threadBytes }) => {
    const most = Number(limit.exec(limits)?.[1] ?? Number.POSITIVE_INFINITY);
    return { bytes: most - Number(used.exec(status)?.[1] ?? 0) * 1024, threadBytes };
  });
  // Node gives 0, or on some versions undefined, where there is no container.
  const container = process.constrainedMemory() || Number.POSITIVE_INFINITY;
  const least = Math.min(container, ...rooms.map((room) => room.bytes));
  const share = Math.min(DEFAULT_HEAP_BYTES, least / HEAP_SHARE);
  const heapBytes = wanted ?? Math.max(LEAST_HEAP_BYTES, Math.floor(share / MIB) * MIB);
  const fits = rooms.map((room) => (room.bytes - memoryBytes(heapBytes)) / room.threadBytes);
  if (Math.min(...fits) < 1) throw noRoom(heapBytes);
  return { heapBytes, threads: Math.floor(Math.min(...fits)) };
}

/**
 * The bytes from the start of a large buffer to a cache line. JavaScript cannot see an address, but glibc
 * maps such a block by itself, behind a header of 16 bytes. Other allocators are taken to align it. A wrong
 * guess costs only speed.
 */
export function paddingFor(platform: string, maps: string): number {
  const isGlibc = platform === "linux" && /\/libc(\.so\.6|-2\.\d+\.so)/.test(maps);
  return isGlibc && !/\/lib(je|tc|mi)malloc/.test(maps) ? 48 : 0;
}

function readOwn(name: string): string {
  return attempt(() => readFileSync(`/proc/self/${name}`, "utf8")) ?? "";
}

/** Other systems tell of a limit only by refusing. Returns the size of the heap that it got. */
function takeMemory(heapBytes: number, padding: number, mayShrink: boolean): number {
  try {
    useMemory(new SharedArrayBuffer(padding + memoryBytes(heapBytes)));
    return heapBytes;
  } catch (cause) {
    const smaller = heapBytes / HEAP_SHARE;
    if (mayShrink && smaller >= LEAST_HEAP_BYTES) return takeMemory(smaller, padding, true);
    throw noRoom(heapBytes, cause);
  }
}

/** For the main thread. `wanted` is what the program configured, if it did. */
export function reserveHeap(wanted: number | undefined): void {
  const plan = planHeap(
    wanted,
    readOwn("limits"),
    readOwn("status"),
    Number.parseInt(process.versions.node, 10),
  );
  const padding = paddingFor(process.platform, readOwn("maps"));
  initPages(takeMemory(plan.heapBytes, padding, wanted === undefined));
  threads = plan.threads;
}

/** For the main thread, once it has the heap. */
export function threadsThatFit(): number {
  return threads;
}

/** The `resourceLimits` for a new thread, given those that the program configured. */
export function limitsForThread(wanted: ResourceLimits | undefined): ResourceLimits | undefined {
  if (threads === Number.POSITIVE_INFINITY) return wanted;
  return { ...wanted, codeRangeSizeMb: wanted?.codeRangeSizeMb ?? CODE_RANGE_MIB };
}
