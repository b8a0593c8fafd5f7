import assert from "node:assert/strict";
import { go } from "gort";

const value = { text: "né 😀", real: -0.1, big: 2n ** 70n, bytes: Uint8Array.of(1, 255) };
assert.deepEqual(await go((...args) => args, value, new Map([[1, 2]])), [value, new Map([[1, 2]])]);

const offsets = Array.from({ length: 20 }, (_, index) => index);
assert.deepEqual(
  await Promise.all(offsets.map((offset) => go(() => value.text.length + offset))),
  offsets.map((offset) => value.text.length + offset),
);

await assert.rejects(
  go(() => {
    throw new RangeError("too far");
  }),
  new RangeError("too far"),
);
console.log("ok");
