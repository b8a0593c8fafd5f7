// GORT_RACE=1, the race detector. Each goroutine has a vector clock (tasks.ts), which detector.ts and edges.ts
// advance. accesses.ts checks each use of a shared variable against them.

import { startDetector } from "./detector";
import { addEdges } from "./edges";

export function installRaceDetector(): void {
  if (process.env.GORT_RACE !== "1") return;
  startDetector();
  addEdges();
}
