import { items, report } from "../job.mjs";
import { heatOf, plate } from "../work/stencil.mjs";
import { createPool } from "./pool.mjs";

const pool = createPool();
const [size, steps] = /** @type {number[]} */ (items());
let [from, to] = [plate(size), plate(size)];
for (let step = 0; step < steps; step++) {
  await Promise.all([
    pool.run([1, size / 2, from, to, size]),
    pool.run([size / 2, size - 1, from, to, size]),
  ]);
  [from, to] = [to, from];
}
report([heatOf(from)]);
