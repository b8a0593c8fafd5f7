// Views of the heap that tell the shadow of every plain access. A method that is not listed here
// throws, so that none goes unseen.

import { Access, shadow } from "./shadow.mjs";

const read = (from, to) => shadow.notePlain(from, to, Access.Read);
const write = (from, to) => shadow.notePlain(from, to, Access.Write);

/** `methods` says, for each, what a call with those arguments touches. */
function watch(view, methods) {
  const width = view.BYTES_PER_ELEMENT / 4;
  const span = (note) => (from, to) => note(Math.floor(from * width), Math.ceil(to * width));
  const [reads, writes] = [span(read), span(write)];
  const touches = methods(reads, writes);
  return new Proxy(view, {
    get(_, key) {
      const index = Number(key);
      if (!Number.isNaN(index)) {
        reads(index, index + 1);
        return view[index];
      }
      if (!Object.hasOwn(touches, key)) throw new Error(`the checker does not watch .${key}`);
      return (...args) => {
        touches[key](...args);
        return view[key](...args);
      };
    },
    set(_, key, value) {
      const index = Number(key);
      writes(index, index + 1);
      view[index] = value;
      return true;
    },
  });
}

const ofAnyArray = (reads, writes) => ({
  subarray: reads,
  fill: (_, from, to) => writes(from, to),
  set: (source, at) => writes(at, at + source.length),
  copyWithin(at, from, to) {
    reads(from, to);
    writes(at, at + to - from);
  },
});

const ofBuffer = (reads, writes) => ({
  ...ofAnyArray(reads, writes),
  toString: (_, from, to) => reads(from, to),
  write: (_, at, length) => writes(at, at + length),
});

export function watchViews(memory) {
  return {
    words: watch(new Int32Array(memory), ofAnyArray),
    floats: watch(new Float64Array(memory), ofAnyArray),
    bytes: watch(Buffer.from(memory), ofBuffer),
  };
}
