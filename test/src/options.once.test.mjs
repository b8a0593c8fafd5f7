import * as gort from "gort";
import { test } from "vitest";
import { expectCode } from "../support/helpers.mjs";

const { configure, ErrGroup, fanOut, go, lines, parallelMap, parallelReduce } = gort;

test.each([
  ["concurency", (options) => parallelMap([1], String, options)],
  ["ordered", (options) => parallelMap([1], String, options)],
  ["buffer", (options) => parallelReduce([1], Number, Math.max, Math.max, options)],
  ["onProgress", (options) => fanOut([1], String, options)],
  ["encodng", (options) => lines("package.json", options)],
  ["maxqueue", (options) => go.with(options)],
  ["heapbytes", (options) => configure(options)],
  ["maxOldSpace", (options) => configure({ resourceLimits: options })],
  ["concurrency", (options) => new ErrGroup(options)],
])("the unknown option %s is refused by name", (name, call) =>
  expectCode(() => call({ [name]: 1 }), "ERR_INVALID_ARGUMENT", name),
);
