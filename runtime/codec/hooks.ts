// The calls that the codec makes upward.

import type { Kept } from "../closures/sent-once";
import type { Label, Link } from "../code";
import type { Parcel } from "./parcel";

/** What one message moves. */
export interface Moves {
  /** For a marked buffer. Gives its record if it is to be transferred, and not copied. */
  add(buffer: ArrayBuffer, root: unknown, isCaptured: boolean): number | undefined;
  /** Before the message is put in the heap, and after. */
  check(): void;
  commit(): void;
  reset(): void;
}

export interface Mover {
  isMarked(buffer: ArrayBufferLike): boolean;
  forMessage(): Moves;
  /** Runs a send that has succeeded if it returns, and transfers what it can. */
  transferring<R>(send: () => R, isResult?: boolean): R;
  /** Runs `send`, and gives its result and the function to call once that has succeeded for `root`. */
  holding<R>(send: () => R): [R, succeeded: (...root: unknown[]) => void];
  /** Whether the send under way will give any buffer away. */
  isGivingAway(): boolean;
  /** Whether it transfers any. */
  isTransferring(): boolean;
  /** For the main thread, while the message is its own: this M will read it. 0 if that is not known. */
  address(thread: number): void;
  /** For a send that returns, though it has failed. */
  keep(): void;
}

class CodecHooks {
  // pack.ts, for the kept values inside a message.
  packKept?: (kept: Kept, cell: number) => void;
  peekKept?: (cell: number, mayWait: boolean) => unknown;

  // sched/room.ts, while the heap is full.
  mayBeParcel?: (cell: number, byteLength: number) => boolean;
  madeParcel?: (parcel: Parcel) => void;

  // features/move/
  /** Set once this thread has marked a buffer. */
  mover?: Mover;
  /** In a critical section. May throw NotLoaded. */
  takeMoved?: (record: number) => ArrayBuffer;
  /** Whether this thread has asked for a buffer, and so must stay for it. */
  isFetching?: () => boolean;
  /** A message has come by a port of out-of-band.ts, and then all that were there have. */
  receivedMoved?: (posting: never) => void;
  receivedAll?: () => void;

  // features/set-up/
  /** Says which function the values that are packed next go to. */
  sendingTo?: (label: number) => void;
  /** The link as it is to be sent, and whether that is sure to be the same next time. */
  sendingLink?: (link: Link, isSentOnce?: boolean) => [Link, isSettled: boolean];
  sendingDecorated?: (label: Label, homes: readonly string[]) => void;
  /** Before a link is loaded. */
  readingLink?: (link: number) => void;
  /** A message has been read whole, and its reading has ended in any way. */
  readWhole?: () => void;
  readingEnded?: () => void;

  // features/check/
  /** Before each object that is in no other is written. */
  writingRoot?: (root: object) => void;
}

export const codecHooks: CodecHooks = new CodecHooks();
