// Prints an Answer about memory: the bytes of a shared array's element, or the race detector's growth.

const isDetector = process.argv[2] === "detector";
if (isDetector) process.env.GORT_RACE = "1";
const { AtomicInt, go, shared, stats } = await import("gort");

const [MILLION, BATCH] = [1_000_000, 1000];

function arrayBytes() {
  const before = stats().heap.usedBytes;
  const array = shared(Array.from({ length: MILLION }, (_, index) => index / 3));
  return { ms: (stats().heap.usedBytes - before) / MILLION, result: array.length };
}

/** This thread's heap and the shared one. The pool's heaps are left out: they cannot be collected at will. */
function bytesInUse() {
  globalThis.gc?.();
  return process.memoryUsage().heapUsed + stats().heap.usedBytes;
}

/** @type {(cells: number[], ran: import("gort").AtomicInt, index: number) => void} */
const touch = (cells, ran, index) => {
  cells[index] = ran.add(1);
};

async function detectorGrowth() {
  const [cells, ran] = [shared(Array(BATCH).fill(0)), new AtomicInt()];
  let early = 0;
  while (ran.load() < MILLION) {
    await Promise.all(Array.from({ length: BATCH }, (_, index) => go(touch, cells, ran, index)));
    if (ran.load() === MILLION / 10) early = bytesInUse();
  }
  return { ms: bytesInUse() / early, result: ran.load() };
}

console.log(JSON.stringify(isDetector ? await detectorGrowth() : arrayBytes()));
