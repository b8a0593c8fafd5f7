// The views of the shared heap. They are set once, but V8 cannot know that of a variable, and checks it
// at every use. Of a property it does know, which makes a channel's operations a tenth faster. So this
// one module is CommonJS and stays outside the bundle, where each import of it reads a property. If it
// were bundled, the views would be missing and nothing would run.

const LINE_BYTES = 64;

class Views {
  /** An address is an index into this. Address 0 is never a record, and stands for "none". */
  declare words: Int32Array;
  /** The same memory; the double at an even address `at` is `floats[at >> 1]`. */
  declare floats: Float64Array;
  /** The same memory; address `at` is byte `at * 4`. */
  declare bytes: Buffer;

  /**
   * The heap is whole cache lines, and any odd bytes are padding before it (reserve.ts). So another view
   * of `words.buffer` must add `words.byteOffset`.
   */
  useMemory = (memory: SharedArrayBuffer): void => {
    const padding = memory.byteLength % LINE_BYTES;
    this.words = new Int32Array(memory, padding);
    this.floats = new Float64Array(memory, padding);
    this.bytes = Buffer.from(memory, padding);
  };
}

export = new Views();
