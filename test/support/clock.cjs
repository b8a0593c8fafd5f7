// A preload that lets a test move the monotonic clock forward, on all threads together.

const threads = require("node:worker_threads");

const { hrtime } = process;
if (threads.isMainThread)
  threads.setEnvironmentData("clock", new Int32Array(new SharedArrayBuffer(4)));
const ahead = threads.getEnvironmentData("clock");

process.hrtime = Object.assign(() => {
  const [seconds, nanoseconds] = hrtime();
  return [seconds + Atomics.load(ahead, 0), nanoseconds];
}, hrtime);

globalThis.skipSeconds = (seconds) => Atomics.add(ahead, 0, Math.floor(seconds));
