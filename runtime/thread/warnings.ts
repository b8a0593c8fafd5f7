import type { GortWarningCode } from "../errors";
import { onNote, Topic, tellMain } from "./notes";

type Warning = [code: GortWarningCode, place: string, message: string];

const told = new Set<string>();
const emitted = new Set<string>();

function isNew(seen: Set<string>, [code, place]: Warning): boolean {
  return seen.size !== seen.add(`${code} ${place}`).size;
}

/** For a setting that is wrong, and that gort has replaced with another. */
export function warn(message: string): void {
  process.emitWarning(message, "GortWarning");
}

/** Warns of something that gives no wrong result. */
export function advise(...warning: Warning): void {
  if (isNew(told, warning)) tellMain(Topic.Warning, warning);
}

onNote<Warning>(Topic.Warning, (warning) => {
  const [code, , message] = warning;
  if (isNew(emitted, warning))
    process.emitWarning(`${code}: ${message}`, { type: "GortWarning", code });
});
