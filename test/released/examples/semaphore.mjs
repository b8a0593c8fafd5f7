// Ten goroutines, of which at most three are in the guarded part at once.

import { AtomicInt, go, Semaphore, sleep } from "gort";

const [permits, inside] = [new Semaphore(3), new AtomicInt()];

async function download() {
  await permits.acquire();
  try {
    const crowd = inside.add(1);
    await sleep(10);
    inside.add(-1);
    return crowd;
  } finally {
    permits.release();
  }
}

const crowds = await Promise.all(Array.from({ length: 10 }, () => go(download)));
console.log(`${crowds.length} downloads, at most 3 at once: ${Math.max(...crowds) <= 3}`);

// Output:
// 10 downloads, at most 3 at once: true
