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
