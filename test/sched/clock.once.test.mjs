import { expect, test } from "vitest";
import { delayUntil, now } from "../../build/runtime/thread/clock.js";

test("a timer's delay is one that Node takes, for a time that has passed or is years away", () => {
  expect(delayUntil(now() - 5)).toBe(1);
  expect(delayUntil(now() + 2 ** 40)).toBe(2 ** 31 - 1);
});
