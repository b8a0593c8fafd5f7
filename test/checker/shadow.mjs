// What the checker knows of each word of the heap: whether it is allocated, and who last touched it.
//
// Accesses are numbered in the order that they run. A thread's vector clock holds, for each thread, the
// number of its last access that happens before this one's next. As in ECMAScript, the only edge is from
// an atomic write to an atomic read that sees it: a notify gives none, and a failed swap only reads.

import { Control, conductor, THREADS } from "./conductor.mjs";

export const Access = { Read: 0, Write: 1, Load: 2, Store: 3 };
const NAMES = ["a plain read", "a plain write", "an atomic read", "an atomic write"];
const CONFLICTS = [
  [Access.Write, Access.Store],
  [Access.Read, Access.Write, Access.Load, Access.Store],
  [Access.Write],
  [Access.Read, Access.Write],
];

/** The history of a word that has been touched. */
const History = {
  Address: 0,
  /** The last write: its thread, its number, and the value that it replaced. */
  Writer: 1,
  Written: 2,
  Replaced: 3,
  /** The vector clock that an atomic read of the word acquires. */
  Released: 4,
  /** For each kind of access and each thread, the number of the last. */
  Last: 4 + THREADS,
  Words: 4 + 5 * THREADS,
};
const MOST_HISTORIES = 1 << 16;
const Use = { Free: 0, First: 1, Rest: 2 };
const POISON = 0xdeadbeef | 0;

const shared = (Type, length) => new Type(new SharedArrayBuffer(length * Type.BYTES_PER_ELEMENT));

/** The arrays that all threads share. Blocks are allocated from the address `firstBlock` up. */
export function createShadow(memory, firstBlock) {
  const words = new Int32Array(memory);
  return {
    words,
    firstBlock,
    uses: shared(Uint8Array, words.length),
    historyAt: shared(Int32Array, words.length),
    /** Word 0 counts the histories, which follow. */
    histories: shared(Int32Array, (MOST_HISTORIES + 1) * History.Words),
  };
}

function stack() {
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 20;
  const frames = new Error().stack.split("\n").slice(1);
  Error.stackTraceLimit = stackTraceLimit;
  return frames.filter((frame) => !/(shadow|views)\.mjs/.test(frame)).join("\n");
}

class Shadow {
  clock = new Int32Array(THREADS);
  /** How many calls of `readRacily` this thread is inside. */
  racyDepth = 0;

  attach(arrays) {
    Object.assign(this, arrays);
  }

  /** Between executions: the heap is all zeros again, and has no past. */
  clear() {
    const { histories } = this;
    for (let index = 1; index <= histories[0]; index++) {
      this.historyAt[histories[index * History.Words + History.Address]] = 0;
    }
    histories.fill(0, 0, (histories[0] + 1) * History.Words);
    this.uses.fill(Use.Free, this.firstBlock);
    this.words.fill(0);
  }

  beginThread() {
    this.clock.fill(0);
    this.racyDepth = 0;
    this.finding = this.traced = undefined;
  }

  historyOf(at) {
    if (this.historyAt[at] === 0) {
      if (this.histories[0] === MOST_HISTORIES) this.report("too many words are in use", 0);
      this.historyAt[at] = ++this.histories[0] * History.Words;
      this.histories[this.historyAt[at] + History.Address] = at;
    }
    return this.historyAt[at];
  }

  /** Ends the execution. It is run again to get the stack of the access numbered `earlier`. */
  report(what, earlier) {
    this.finding = `${what}\nthread ${conductor.me}:\n${stack()}`;
    conductor.control[Control.Earlier] = earlier;
    conductor.fail();
  }

  checkAllocated(at, what) {
    if (!(at > 0 && at < this.words.length)) this.report(`a wild address: ${what} of ${at}`, 0);
    if (at < this.firstBlock || this.uses[at] !== Use.Free) return;
    const freed = this.histories[this.historyOf(at) + History.Written];
    this.report(`${freed === 0 ? "unallocated" : "freed"} memory: ${what} of word ${at}`, freed);
  }

  /** Call just before the access. Setting up and checking are ordered with all, and are not noted. */
  note(at, access) {
    if (!conductor.active || (access === Access.Read && this.racyDepth > 0)) return;
    const { control, me } = conductor;
    const { clock, histories } = this;
    this.checkAllocated(at, NAMES[access]);
    const history = this.historyOf(at);
    const number = ++control[Control.Accesses];
    clock[me] = number;
    if (number === control[Control.Traced]) this.traced = `earlier, thread ${me}:\n${stack()}`;
    for (const other of CONFLICTS[access]) {
      for (let thread = 0; thread < THREADS; thread++) {
        const last = histories[history + History.Last + other * THREADS + thread];
        if (last <= clock[thread]) continue;
        this.report(`a data race: ${NAMES[access]} of word ${at} after ${NAMES[other]}`, last);
      }
    }
    histories[history + History.Last + access * THREADS + me] = number;
    if (access === Access.Read) return;
    for (let thread = 0; thread < THREADS; thread++) {
      const released = history + History.Released + thread;
      if (access === Access.Load) clock[thread] = Math.max(clock[thread], histories[released]);
      else histories[released] = access === Access.Store ? clock[thread] : 0;
    }
    if (access === Access.Load) return;
    histories[history + History.Writer] = me;
    histories[history + History.Written] = number;
    histories[history + History.Replaced] = this.words[at];
  }

  notePlain(from, to, access) {
    conductor.stepAtPlainAccess();
    for (let at = from; at < to; at++) this.note(at, access);
  }

  /** The word as it was before its last write, if that write does not happen before this read. */
  staleValue(at) {
    const { histories } = this;
    const history = this.historyAt[at];
    const isUnordered =
      history > 0 &&
      histories[history + History.Written] > this.clock[histories[history + History.Writer]];
    return isUnordered ? histories[history + History.Replaced] : this.words[at];
  }

  /** Returns `at`. Only the words that were asked for may be used, and none is zero. */
  allocated(at, size) {
    if (at === 0) return at;
    this.uses.fill(Use.Rest, at, at + size)[at] = Use.First;
    this.words.fill(POISON, at, at + size);
    return at;
  }

  /** Freeing counts as writing every word, so it races with any use that does not happen before it. */
  freed(block) {
    if (conductor.active) this.checkAllocated(block, "a free");
    for (let at = block; at === block || this.uses[at] === Use.Rest; at++) {
      this.note(at, Access.Write);
      this.uses[at] = Use.Free;
      this.words[at] = POISON;
    }
  }
}

// One for the thread, as the conductor is.
globalThis.gortShadow ??= new Shadow();
export const shadow = globalThis.gortShadow;
