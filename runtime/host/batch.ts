// configure({ batch: true }). V8 optimises on threads of its own, and each M's code apart. That is free while a
// core is idle, and when none is, it takes as much time from a short job as the Ms get. So a batch has V8 wait
// until code is hotter. The flags are the whole process's, which is why this is not the default.

import { loaderHooks } from "../compiled-code";
import { setForGood } from "../memory/v8-flags";

/** By the first major version of V8 that has them. */
const FLAGS: [version: number, flags: Record<string, number>][] = [
  [13, { "invocation-count-for-turbofan": 100_000, "invocation-count-for-maglev": 1000 }],
  [12, { "invocation-count-for-turbofan": 24_000, "invocation-count-for-maglev": 4000 }],
  [0, { "interrupt-budget": 1_000_000 }],
];

export let hasBatchFlags = false;

export function beginBatch(): void {
  if (hasBatchFlags) return;
  hasBatchFlags = true;
  // The next process starts with the usual flags, and could not use code that was saved under these.
  loaderHooks.code?.save();
  const version = Number.parseInt(process.versions.v8, 10);
  const [, flags] = FLAGS.find(([first]) => version >= first) as (typeof FLAGS)[number];
  for (const [name, value] of Object.entries(flags)) setForGood(name, value);
}
