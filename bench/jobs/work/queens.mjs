/** @type {(all: number, columns: number, left: number, right: number) => number} */
function complete(all, columns, left, right) {
  if (columns === all) return 1;
  let found = 0;
  for (let free = ~(columns | left | right) & all; free !== 0; free &= free - 1) {
    const bit = free & -free;
    found += complete(all, columns | bit, (left | bit) << 1, (right | bit) >> 1);
  }
  return found;
}

/**
 * How many boards have their first two queens in these columns.
 * @param {[size: number, first: number, second: number]} start
 */
export default function countBoards([size, first, second]) {
  const [a, b] = [1 << first, 1 << second];
  return complete((1 << size) - 1, a | b, ((a << 1) | b) << 1, ((a >> 1) | b) >> 1);
}
