// Whether some function is suspended at an `await` of a promise. No API says, but V8 follows a promise's
// reactions to add "async" frames to a stack. So the promise is made to follow another, and a stack is
// taken in that one's callback. V8 gives up at a promise with several reactions.

import { framesAbove } from "../frames";
import { ignore, pending, type Resolve, takeResolve } from "../thread/promises";

const MOST_FRAMES = 100;

/**
 * Calls `found`, within a few microtasks, if the promise that `resolve` settles is awaited. It gets the frames of those who
 * await, innermost first. This uses `resolve` up, and the function that is returned takes its place.
 */
export function probeForAwait(
  resolve: Resolve,
  found: (frames: readonly NodeJS.CallSite[]) => void,
): Resolve {
  const rest = pending();
  const resolveRest = takeResolve();
  const look = (): Promise<unknown> => {
    const frames = framesAbove(look, MOST_FRAMES);
    if (frames.some((frame) => frame.isAsync() && frame.getLineNumber() !== null)) found(frames);
    // If the promise was settled already, nothing else would handle this one.
    link.catch(ignore);
    return rest;
  };
  const link = Promise.resolve().then(ignore).then(look);
  resolve(link);
  return resolveRest;
}
