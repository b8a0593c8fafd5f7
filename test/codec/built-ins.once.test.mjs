// Built-in objects with hidden state arrive whole, or are refused.

import { statfsSync, statSync } from "node:fs";
import { go, shared } from "gort";
import { expect, test } from "vitest";
import { expectCode, failureOf } from "../support/helpers.mjs";

const echo = (value) => go((given) => given, value);

test("a date format gives the same text, or is refused", async () => {
  const date = new Date(2024, 4, 17, 15, 4);
  const options = [
    { month: "long" },
    { year: "numeric", month: "long", day: "numeric" },
    { month: "short", day: "2-digit", weekday: "long" },
    { hour: "numeric", minute: "2-digit", hour12: false },
    { dateStyle: "full", timeStyle: "short" },
  ];
  let same = 0;
  for (const locale of ["ja-JP", "zh-CN", "ko-KR", "de-DE", "fi-FI", "en-US"]) {
    for (const each of options) {
      const format = new Intl.DateTimeFormat(locale, each);
      const got = await go((given, at) => given.format(at), format, date).catch((error) => error);
      if (got === format.format(date)) same++;
      else expect(got.code, `${locale} ${JSON.stringify(each)}`).toBe("ERR_NOT_SENDABLE");
    }
  }
  expect(same).toBeGreaterThan(20);
});

test("bigint stats and a file system's keep their class", async () => {
  for (const stats of [statSync(".", { bigint: true }), statfsSync(".")])
    expect(await echo(stats)).toStrictEqual(stats);
  const stats = statSync(".", { bigint: true });
  const seen = await go((given) => [given.isDirectory(), given.mtime], stats);
  expect(seen).toEqual([true, stats.mtime]);
});

test.each([
  [RegExp, "a+"],
  [String, "text"],
  [Number, 2],
])("a subclass of %o keeps its fields", async (Base, made) => {
  class Tagged extends Base {
    tags = ["a"];
  }
  const copy = await echo(new Tagged(made));
  expect([copy instanceof Tagged, copy.tags, `${copy}`]).toEqual([true, ["a"], `${Base(made)}`]);
});

test("a URL keeps its class and its fields", async () => {
  class Route extends URL {
    tags = ["a"];
    describe() {
      return this.pathname + this.tags;
    }
  }
  const route = new Route("https://example.com/x");
  expect(await go((given) => given.describe(), route)).toBe("/xa");
  expect(await echo(route)).toBeInstanceOf(Route);
  expect((await echo(Object.assign(new URL(route), { n: 1 }))).n).toBe(1);
});

test("a DOMException keeps its class, fields and stack, thrown or sent", async () => {
  class Denied extends DOMException {
    status = 403;
  }
  const error = new Denied("no", "SecurityError");
  const thrown = await failureOf(
    go((given) => {
      throw given;
    }, error),
  );
  for (const copy of [await echo(error), thrown]) {
    expect(copy).toBeInstanceOf(Denied);
    expect([copy.name, copy.message, copy.status]).toEqual(["SecurityError", "no", 403]);
    expect(copy.stack).toContain(error.stack);
  }
});

test("a subclass whose state cannot be copied is refused", async () => {
  class Hidden extends URL {
    #n = 1;
    get n() {
      return this.#n;
    }
  }
  class Upload extends Blob {}
  await expectCode(echo(new Hidden("https://example.com")), "ERR_NOT_SENDABLE", "private");
  await expectCode(echo(new Upload([])), "ERR_NOT_SENDABLE", "Upload");
});

test.runIf(JSON.rawJSON)("raw JSON stays raw", async () => {
  const value = { id: JSON.rawJSON("12345678901234567890") };
  expect(await go(JSON.stringify, value)).toBe('{"id":12345678901234567890}');
});

test.runIf(globalThis.QuotaExceededError)("a QuotaExceededError keeps its numbers", async () => {
  const copy = await echo(new QuotaExceededError("full", { quota: 1, requested: 2 }));
  expect(copy).toBeInstanceOf(QuotaExceededError);
  expect([copy.message, copy.quota, copy.requested]).toEqual(["full", 1, 2]);
});

test.each([new Float64Array([1, 2, 3]).subarray(1), Buffer.from([2, 3])])(
  "shared gives a typed array of the same type that goroutines write in place",
  async (array) => {
    const copy = shared(array);
    await go((given) => given.reverse(), copy);
    expect([copy.constructor, [...copy], [...array]]).toEqual([array.constructor, [3, 2], [2, 3]]);
    expect(shared(copy)).toBe(copy);
  },
);
