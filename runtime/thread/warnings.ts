// Warnings of what may give a wrong answer. The main thread emits each, once for each place in the source.

import { writeSync } from "node:fs";
import { GortError, type GortWarningCode } from "../errors";
import { onNote, Topic, tellMain } from "./notes";

type Warning = [code: GortWarningCode, place: string, message: string];

const told = new Set<string>();
const emitted = new Set<string>();

function isNew(seen: Set<string>, [code, place]: Warning): boolean {
  return seen.size !== seen.add(`${code} ${place}`).size;
}

function isStrict(): boolean {
  return process.env.GORT_STRICT === "1";
}

/** For what costs only time. */
export function advise(...warning: Warning): void {
  if (isNew(told, warning)) tellMain(Topic.Warning, warning);
}

/** For the main thread, where its event loop may never run again. */
export function adviseAtOnce(...warning: Warning): void {
  if (isNew(emitted, warning)) writeSync(2, `GortWarning: ${warning[0]}: ${warning[2]}\n`);
}

/** Throws under GORT_STRICT. */
export function warn(...warning: Warning): void {
  if (isStrict()) throw new GortError(warning[0], `${warning[0]}: ${warning[2]}`);
  advise(...warning);
}

onNote<Warning>(Topic.Warning, (warning) => {
  const [code, , message] = warning;
  if (isNew(emitted, warning))
    process.emitWarning(`${code}: ${message}`, { type: "GortWarning", code });
});
