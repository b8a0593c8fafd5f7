// Goroutines draw rows straight into shared memory, so no picture is ever copied.

import { go } from "gort";

const [WIDTH, HEIGHT, LIMIT] = [48, 11, 255];
const picture = new Uint8Array(new SharedArrayBuffer(WIDTH * HEIGHT));

/** @param {number} row */
function drawRow(row) {
  for (let column = 0; column < WIDTH; column++) {
    const [cx, cy] = [(column / WIDTH) * 2.7 - 2.1, (row / (HEIGHT - 1)) * 2 - 1];
    let [x, y, steps] = [0, 0, 0];
    for (; steps < LIMIT && x * x + y * y <= 4; steps++)
      [x, y] = [x * x - y * y + cx, 2 * x * y + cy];
    picture[row * WIDTH + column] = steps;
  }
}

await Promise.all(Array.from({ length: HEIGHT }, (_, row) => go(drawRow, row)));

for (let row = 0; row < HEIGHT; row++) {
  const steps = picture.subarray(row * WIDTH, (row + 1) * WIDTH);
  console.log(
    Array.from(steps, (count) => (count === LIMIT ? "#" : count > 6 ? "+" : ".")).join(""),
  );
}

// Output:
// ..................................++++..........
// ...............................+++###++.........
// ..........................++#++#########+++++...
// ...............++++++++++++#################++..
// .............++++######++####################+..
// ..########################################+++...
// .............++++######++####################+..
// ...............++++++++++++#################++..
// ..........................++#++#########+++++...
// ...............................+++###++.........
// ..................................++++..........
