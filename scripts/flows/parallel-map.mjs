import assert from "node:assert/strict";
import { parallelMap } from "gort";

const numbers = Array.from({ length: 5000 }, (_, index) => index);
assert.deepEqual(
  await parallelMap(numbers, (n) => n * n),
  numbers.map((n) => n * n),
);
console.log("ok");
