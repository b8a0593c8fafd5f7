// Scope analysis over today's syntax. In each function `free` is captured and `own` is not.

import { expect, test } from "vitest";
import { syntaxOf } from "../../build/runtime/syntax/function.js";

const namesIn = (text) =>
  syntaxOf(text)
    .free.map(({ name }) => name)
    .filter((name) => name[0] !== "$");

test.each([
  "(own = free) => own",
  "({ own, [free]: other, ...rest }, [a, , b = a] = []) => [own, other, rest, b]",
  "function own() { return own(arguments, this, new.target, free); }",
  "async function* () { for await (const own of free) yield* own; }",
  "() => { own(); function own() { var hoisted = free; } }",
  "() => { { let free; } return free; }",
  "() => { try {} catch ({ own }) { own; } finally { free; } try {} catch {} }",
  "() => { own: for (let own = 0; ; ) { if (own) continue own; switch (free) { case 1: let x; default: x; } } }",
  "() => ({ own: 1, free, own2() {}, get own3() {}, async *[1]() {} }).own",
  "() => free?.own?.[1]?.(2) ?? 1n ** 2n",
  "() => free`own ${1_000}` + /own[\\p{L}--a]/v + 'own' /* own */",
  "() => { let own; own ??= free; own ||= 1; own &&= 2; }",
  "() => class Own { static #a = free; #b; static { Own.#a; } get #c() { return #b in this; } own = () => this.#c; }",
  "class Own extends (dropped, Object) { static field = dropped; static { dropped; } [dropped]() { return super.x(free); } }",
  "async () => { using own = free; await using other = own; return other; }",
  "() => import(free, { with: { type: 'json' } }).then(() => import.meta.url)",
  "own() { return free; }",
  "async *[dropped]() { yield free; }",
  "get own() { return this.own + free; }",
  "function () { with (free) {} return 010; }",
  "(ünï, \\u0061) => ünï + a + free // own",
])("%s", (text) => {
  expect([namesIn(text), syntaxOf(text).refusal]).toEqual([["free"], undefined]);
});

test.each([
  ["() => this", '"this"'],
  ["() => () => ({ [this.key]: 1 })", '"this"'],
  ["() => new.target", '"new.target"'],
  ["() => arguments[0]", '"arguments"'],
  ["own() { return super.own(); }", '"super"'],
  ["(other) => #secret in other", "#secret"],
  ["class { static #count = 0; }", "#count"],
  ["() => eval('free')", "eval"],
  ["() => helper(this, null, function* () { return this; })", '"this"'],
])("%s is refused", (text, phrase) => {
  expect(syntaxOf(text).refusal().what).toContain(phrase);
});
