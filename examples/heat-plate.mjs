// A simulation that runs one job at each step. The grids are in shared memory, so each row is written in place.

import { parallel, range, shared } from "gort";

const SIZE = 128;

/** @type {(y: number, from: Float64Array, to: Float64Array) => void} */
function relaxRow(y, from, to) {
  for (let at = y * SIZE + 1; at < (y + 1) * SIZE - 1; at++)
    to[at] = (from[at - 1] + from[at + 1] + from[at - SIZE] + from[at + SIZE]) / 4;
}

// The top edge is held at 100 degrees.
const plate = new Float64Array(SIZE * SIZE).fill(100, 0, SIZE);
let [from, to] = [shared(plate), shared(plate)];

for (let step = 0; step < 500; step++) {
  await parallel(range(1, SIZE - 1)).forEach(relaxRow, from, to);
  [from, to] = [to, from];
}

for (const y of [1, 10, 30]) console.log(`row ${y}: ${from[y * SIZE + SIZE / 2].toFixed(1)}`);

// Output:
// row 1: 95.0
// row 10: 52.7
// row 30: 5.8
