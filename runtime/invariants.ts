// What must always hold in the scheduler, checked under GORT_ASSERT=1, as the tests and the checker have it.
// A check is written `if (ASSERTS) invariant(...)`, so that otherwise it costs nothing.

import { writeSync } from "node:fs";

export const ASSERTS: boolean = process.env.GORT_ASSERT === "1";

const { kill } = process;

/** An error could be caught, and taken for a goroutine's. */
function abort(error: Error): void {
  writeSync(2, `${error.stack}\n`);
  kill(process.pid, "SIGABRT");
}

export function invariant(holds: boolean, rule: string): void {
  if (!holds) abort(new Error(`gort has broken its invariant that ${rule}`));
}
