import { LRUCache } from "lru-cache";

const cache = new LRUCache({ max: 100 });

function steps(n) {
  if (n === 1) return 0;
  if (!cache.has(n)) cache.set(n, 1 + steps(n % 2 ? 3 * n + 1 : n / 2));
  return cache.get(n);
}

const work = (starts) => starts.map(steps);
const input = [6, 7, 27];
