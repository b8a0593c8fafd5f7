// Loads the runtime's bundle, under its real name. Compiling that is a fifth of a thread's start, so the
// main thread passes what it has compiled to the others. It goes through memory, and never outlives the process.

import fs = require("node:fs");
import path = require("node:path");
import vm = require("node:vm");
import threads = require("node:worker_threads");

type Boot = import("../runtime/host/boot").Boot;
type Core = typeof import("./core");

/** The first word is the length of the rest, once that has been written. */
const HEAD_BYTES = 8;

function cachedData(): Uint8Array | undefined {
  const boot: Boot | null = threads.workerData;
  const memory = boot?.isGortThread ? boot.code : undefined;
  const length = memory ? Atomics.load(new Int32Array(memory, 0, 1), 0) : 0;
  return memory && length > 0 ? new Uint8Array(memory, HEAD_BYTES, length) : undefined;
}

function publish(script: vm.Script, memory: SharedArrayBuffer): void {
  const data = script.createCachedData();
  if (HEAD_BYTES + data.length > memory.byteLength) return;
  new Uint8Array(memory, HEAD_BYTES).set(data);
  Atomics.store(new Int32Array(memory, 0, 1), 0, data.length);
}

function load(): Core {
  // Only Node's own loader knows of source maps, and only jest's of its sandbox.
  if (process.sourceMapsEnabled || vm.runInThisContext("process") !== process)
    return require("./core");
  const filename = path.join(__dirname, "core.cjs");
  const source = fs.readFileSync(filename, "latin1");
  const script = new vm.Script(
    `(function (module, require, __filename, __dirname) {${source}\n})`,
    {
      filename,
      cachedData: cachedData(),
    },
  );
  const own = { exports: {} as Core };
  script.runInThisContext()(own, require, filename, __dirname);
  own.exports.offerCode(2 * source.length, (memory) => publish(script, memory));
  return own.exports;
}

export = load();
