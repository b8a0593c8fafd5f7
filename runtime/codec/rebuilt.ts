// Built-in objects whose hidden state is a few arguments of their constructor. Their own fields travel apart.

import { Dirent, statfsSync, statSync } from "node:fs";
import { cached } from "../cached";
import { Refusal } from "../errors";

interface Recipe {
  /** The name of the class. */
  readonly name: string;
  parts(value: never): unknown[];
  make(...parts: never[]): object;
}

type IntlClass = new (locale: string, options: object) => object;

const INTL_CLASSES =
  "Collator DateTimeFormat DisplayNames ListFormat NumberFormat PluralRules RelativeTimeFormat Segmenter";

const SAMPLE_DATES = [0, 1_700_000_000_123, -5e13];
const SAMPLE_NUMBERS = [0, 1, -1234.5678, 0.000_123, 98_765_432.1];
const intlParts = new WeakMap<object, unknown[]>();

function makeIntl(name: string, options: { locale: string }): object {
  return new (Reflect.get(Intl, name) as IntlClass)(options.locale, options);
}

function samplesOf(format: object): string {
  if (format instanceof Intl.NumberFormat) return SAMPLE_NUMBERS.map(format.format).join();
  if (!(format instanceof Intl.DateTimeFormat)) return "";
  return SAMPLE_DATES.map(
    (date) => format.format(date) + format.formatRange(date, date + 4e9),
  ).join();
}

/** A format does not keep the options that it was given, and those that it reports may make another one. */
function partsOfIntl(name: string, format: Intl.Collator): unknown[] {
  return cached(intlParts, format, () => {
    const options = format.resolvedOptions();
    if (samplesOf(format) === samplesOf(makeIntl(name, options))) return [options];
    throw new Refusal(
      `is an Intl.${name} whose copy would give other text`,
      "Make it inside the goroutine.",
    );
  });
}

/** For a class that Node does not export, and whose state is all in its fields. */
function likeSample(name: string, sample: () => object): Recipe {
  return { name, parts: () => [], make: () => Object.create(Object.getPrototypeOf(sample())) };
}

export const RECIPES: readonly Recipe[] = [
  { name: "URL", parts: (url: URL) => [url.href], make: (href: string) => new URL(href) },
  {
    name: "URLSearchParams",
    parts: (query: URLSearchParams) => [String(query)],
    make: (query: string) => new URLSearchParams(query),
  },
  {
    name: "DOMException",
    parts: ({ message, name }: DOMException) => [message, name],
    make: (message: string, name: string) => new DOMException(message, name),
  },
  {
    name: "QuotaExceededError",
    parts: ({ message, quota, requested }: Record<string, unknown>) => [
      message,
      { quota: quota ?? undefined, requested: requested ?? undefined },
    ],
    make: (...parts: unknown[]) =>
      Reflect.construct(Reflect.get(globalThis, "QuotaExceededError"), parts),
  },
  {
    name: "RawJSON",
    parts: ({ rawJSON }: { rawJSON: string }) => [rawJSON],
    make: (text: string) => Reflect.get(JSON, "rawJSON")(text),
  },
  likeSample("BigIntStats", () => statSync(__dirname, { bigint: true })),
  likeSample("StatFs", () => statfsSync(__dirname)),
  { name: "TextEncoder", parts: () => [], make: () => new TextEncoder() },
  {
    name: "TextDecoder",
    parts: ({ encoding, fatal, ignoreBOM }: InstanceType<typeof TextDecoder>) => [
      encoding,
      { fatal, ignoreBOM },
    ],
    make: (encoding: string, options: object) => new TextDecoder(encoding, options),
  },
  {
    name: "Dirent",
    parts(entry: Dirent): unknown[] {
      const [type] = Object.getOwnPropertySymbols(entry);
      return [String(entry.name), Reflect.get(entry, type), entry.parentPath];
    },
    make: (...parts: unknown[]) => Reflect.construct(Dirent, parts),
  },
  ...INTL_CLASSES.split(" ").map((name) => ({
    name,
    parts: (format: Intl.Collator) => partsOfIntl(name, format),
    make: (options: { locale: string }) => makeIntl(name, options),
  })),
];
