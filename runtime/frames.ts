// The present stack, as V8's frames.

const keepFrames = (_: Error, frames: NodeJS.CallSite[]): NodeJS.CallSite[] => frames;

/** The frames that led to the present call of `callee`; none if `Error` is frozen. */
export function framesAbove(callee: object, limit: number): NodeJS.CallSite[] {
  const { prepareStackTrace, stackTraceLimit } = Error;
  const holder: { stack?: NodeJS.CallSite[] } = {};
  if (!Reflect.set(Error, "prepareStackTrace", keepFrames)) return [];
  try {
    Error.stackTraceLimit = limit;
    Error.captureStackTrace(holder, callee as () => void);
    return holder.stack ?? [];
  } finally {
    Error.prepareStackTrace = prepareStackTrace;
    Error.stackTraceLimit = stackTraceLimit;
  }
}

/** Whether it is a module's own code. For the position V8 finds every line's end, which takes 3 ms in gort's bundle. */
export function isTopLevel(frame: NodeJS.CallSite): boolean {
  const file = frame.getFileName() ?? "node:";
  if (frame.getFunctionName() || file.startsWith("node:") || file === __filename) return false;
  return frame.getEnclosingLineNumber() === 1 && frame.getEnclosingColumnNumber() === 1;
}
