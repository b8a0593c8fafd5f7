import { parallel, range } from "gort";
import { items, report } from "../job.mjs";
import { heatOf, plate, relaxRow } from "../work/stencil.mjs";

const [size, steps] = /** @type {number[]} */ (items());
let [from, to] = [plate(size), plate(size)];
for (let step = 0; step < steps; step++) {
  await parallel(range(1, size - 1)).forEach(relaxRow, from, to, size);
  [from, to] = [to, from];
}
report([heatOf(from)]);
