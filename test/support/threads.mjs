// Forces orders between threads. It imports nothing of vitest's, so that goroutines can use it.

import { threadId } from "node:worker_threads";
import { dump, sleep } from "gort";

export function whereAmI() {
  return threadId;
}

export function raise(flags, index = 0) {
  Atomics.add(flags, index, 1);
  Atomics.notify(flags, index);
}

/** Holds the thread until the word has reached `least`. */
export function holdUntil(flags, index = 0, least = 1) {
  for (let seen = Atomics.load(flags, index); seen < least; seen = Atomics.load(flags, index)) {
    Atomics.wait(flags, index, seen);
  }
}

/** Waits until `count` waits whose description holds `phrase` stand in their queues. */
export async function parked(phrase, count = 1) {
  for (;;) {
    const lines = ((await dump()).split("waiting on:")[1] ?? "").split("\n");
    const found = lines.filter((line) => line.includes(phrase));
    if (found.reduce((total, line) => total + Number.parseInt(line, 10), 0) >= count) return;
    await sleep(1);
  }
}

/** A dump from a moment when each M that has goroutines is either asleep or held by one. */
export async function settledDump() {
  for (;;) {
    const text = await dump();
    if (!text.includes("waiting or running")) return text;
    await sleep(1);
  }
}
