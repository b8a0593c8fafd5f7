import { items, report } from "../job.mjs";
import relaxRows, { heatOf, plate } from "../work/stencil.mjs";

const [size, steps] = /** @type {number[]} */ (items());
let [from, to] = [plate(size), plate(size)];
for (let step = 0; step < steps; step++) {
  relaxRows([1, size - 1, from, to, size]);
  [from, to] = [to, from];
}
report([heatOf(from)]);
