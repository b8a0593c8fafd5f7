// Past its first await, nothing says which goroutine is running, but the stack does. So now and then, an
// operation looks at who is calling it, and puts the time since the last look down to that function.

import type { Label } from "../code";
import { readJson } from "../memory/texts";
import { usersFrames } from "../scripts/stacks";
import { addWeight, bucketOf } from "./function-habits";
import { liveLabels } from "./placement";

const MOST_FRAMES = 20;
const FIRST_MOST_MS = 4;

/** By function: its last sample. The next counts for at most twice that, as the system may have stopped the thread. */
const lastSamples = new Map<number, number>();

/** The function, of this M's goroutines, that is running now; or 0. */
export function runningLabel(): number {
  const labels = liveLabels().map((at) => [at, readJson<Label>(at)] as const);
  for (const frame of usersFrames(MOST_FRAMES).reverse()) {
    const [name, line] = [frame.getFunctionName(), frame.getEnclosingLineNumber()];
    const onLine = labels.filter(([, label]) => label.line === (line ?? 0) - 1);
    const found =
      onLine.find(([, label]) => label.column === (frame.getEnclosingColumnNumber() ?? 0) - 1) ??
      labels.find(([, label]) => label.name !== "" && label.name === name) ??
      onLine[0];
    if (found !== undefined) return found[0];
  }
  return 0;
}

export function sample(milliseconds: number): void {
  const label = liveLabels().length === 0 ? 0 : runningLabel();
  if (label === 0) return;
  const counted = Math.min(
    milliseconds,
    Math.max(FIRST_MOST_MS, 2 * (lastSamples.get(label) ?? 0)),
  );
  lastSamples.set(label, counted);
  addWeight(bucketOf(label), counted);
}
