// Which getters gort may call as it searches a module's exports.

import { expect, test } from "vitest";
import { isPlainGetter } from "../../build/runtime/syntax/getters.js";

const getterOf = (descriptor) => new Function(`return ${descriptor}`)().get;
const accessor = (text) => `Object.getOwnPropertyDescriptor({ ${text} }, "value")`;

test.each([
  ["esbuild's", "{ get: () => value }"],
  ["tsc's", "{ get: function () { return m[k]; } }"],
  ["Babel's", "{ get: function get() {\n  return _module.default;\n} }"],
  ["webpack's", "{ get: () => (/* binding */ value) }"],
  ["a minifier's", '{get:function(){return é["a-b"]}}'],
  ["vitest's", "{ get() { try { return value } catch {} } }"],
  ["Rollup's", accessor("get value () { return value; }")],
])("%s only reads", (_, descriptor) => {
  expect(isPlainGetter(getterOf(descriptor))).toBe(true);
});

test.each([
  ["loads a module", '{ get: () => require("large") }'],
  ["fills a cache", "{ get: () => (cache ??= {}) }"],
  ["counts", "{ get() { return list[count++]; } }"],
  ["warns first", "{ get() { warn(); return value; } }"],
  ["acts in a handler", "{ get() { try { return value } catch { warn() } } }"],
  ["acts at the end", "{ get() { try { return value } catch {} finally { warn() } } }"],
  ["acts in a parameter", "{ get: (own = warn()) => value }"],
  ["may lead to another of its object's", accessor("get value() { return this.lazy; }")],
  ["makes a promise", "{ get: async () => value }"],
  ["is native", 'Object.getOwnPropertyDescriptor(Map.prototype, "size")'],
])("one that %s is left alone", (_, descriptor) => {
  expect(isPlainGetter(getterOf(descriptor))).toBe(false);
});
