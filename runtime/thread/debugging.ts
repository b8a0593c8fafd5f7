// GORT_DEBUG=1. What it records is the work of features/trace/, but the records must have room for it.

export const isDebugging: boolean = process.env.GORT_DEBUG === "1";

export interface Caller {
  readonly who: string;
  /** A line of a stack. */
  readonly at: string;
}
