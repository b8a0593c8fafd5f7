import { inspect } from "node:util";

/** The `code` of a {@link GortError}. */
export type GortErrorCode =
  | "ERR_INVALID_ARGUMENT"
  | "ERR_CLOSED_CHANNEL"
  | "ERR_CHANNEL_DIRECTION"
  | "ERR_SYNC_MISUSE"
  | "ERR_NOT_SENDABLE"
  | "ERR_CAPTURED_WRITE"
  | "ERR_WOULD_BLOCK"
  | "ERR_DEADLOCK"
  | "ERR_GOROUTINE_LEAK"
  | "ERR_CANCELED"
  | "ERR_DEADLINE_EXCEEDED"
  | "ERR_THREAD_DIED"
  | "ERR_THREAD_START"
  | "ERR_HEAP_FULL"
  | "ERR_QUEUE_FULL"
  | "ERR_SHUTDOWN"
  | "ERR_INVALID_TEXT"
  | "ERR_OTHER_ANSWER"
  | RefusalCode;

/** The codes with which gort refuses a goroutine that would give another answer than a direct call. */
type RefusalCode =
  | "GORT_SET_UP_NOT_SEEN"
  | "GORT_HANDLE_PER_THREAD"
  | "GORT_STALE_CAPTURE"
  | "GORT_LOST_WRITE"
  | "GORT_STATE_PER_THREAD"
  | "GORT_FIELDS_NOT_SENT";

/** The `code` of a process warning. */
export type GortWarningCode =
  "GORT_CODE_CHANGED" | "GORT_SLOW_CAPTURE" | "GORT_NO_PREEMPTION" | "GORT_THREAD_HELD";

/** Every error that gort raises. The message gives the cause and the remedy; test `code`. */
export class GortError extends Error {
  readonly code: GortErrorCode;

  constructor(code: GortErrorCode, message: string, options?: { cause?: unknown }) {
    super(message, options);
    this.code = code;
  }
}
Object.defineProperty(GortError.prototype, "name", {
  value: "GortError",
  writable: true,
  configurable: true,
});

/** The error for a goroutine that would give a wrong result. */
export function wrongResult(code: RefusalCode, message: string): GortError {
  return new GortError(code, `${code}: ${message}`);
}

/** `subject` must be `expected`, and `got` is not. */
export function invalidArgument(subject: string, expected: string, got: unknown): GortError {
  const shown = inspect(got, {
    depth: 0,
    maxArrayLength: 3,
    maxStringLength: 40,
    breakLength: Number.POSITIVE_INFINITY,
  });
  const short = shown.length > 80 ? `${shown.slice(0, 80)}...` : shown;
  return new GortError("ERR_INVALID_ARGUMENT", `${subject} must be ${expected}, but got ${short}.`);
}

/** Thrown inside the codec. It gathers its path on the way out, and then becomes a GortError. */
export class Refusal {
  /** Innermost step first. */
  readonly path: string[] = [];
  /** Replaces the caller's name for the root, when the path starts at a captured variable. */
  root: string | undefined;
  /** For a captured variable: where it is declared, and the remedy that fits there. */
  advice = "";

  constructor(
    readonly what: string,
    readonly remedy: string,
    /** Whether the remedy is all that the user needs, and a mended line would mislead. */
    readonly isEnough = false,
  ) {}

  toError(subject: string): GortError {
    const steps = this.path.toReversed();
    if (steps.length > 24) steps.splice(12, steps.length - 24, "...");
    const where = `${this.root ?? subject}${steps.join("")}`;
    return new GortError(
      "ERR_NOT_SENDABLE",
      `Cannot send ${where} to another thread: it ${this.what}.${this.advice || ` ${this.remedy}`}`,
    );
  }
}

export function messageOf(error: unknown): string {
  return error instanceof Error
    ? error.message
    : typeof error === "string"
      ? error
      : inspect(error);
}

/** What `work` gives, or undefined if it throws. */
export function attempt<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch {
    return undefined;
  }
}
