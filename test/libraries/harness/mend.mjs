// Pastes and runs again, until gort has no more to say.

import { paste } from "./paste.mjs";
import { runProject } from "./run.mjs";

const ROUNDS = 3;

/** Gives the run after each round of pasting, starting from the messages of the run `first`. */
export async function mend(folder, entry, first) {
  const runs = [];
  while (runs.length < ROUNDS && paste(folder, (runs.at(-1) ?? first).messages) > 0) {
    runs.push(await runProject(folder, entry));
  }
  return runs;
}
