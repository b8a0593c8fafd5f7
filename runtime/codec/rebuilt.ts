// Built-in objects whose whole state is a few arguments of their constructor.

import { Dirent } from "node:fs";

interface Recipe {
  /** The name of the class. */
  readonly name: string;
  parts(value: never): unknown[];
  make(...parts: never[]): object;
}

type IntlClass = new (locale: string, options: object) => object;

const INTL_CLASSES =
  "Collator DateTimeFormat DisplayNames ListFormat NumberFormat PluralRules RelativeTimeFormat Segmenter";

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
    parts: (format: Intl.Collator) => [format.resolvedOptions()],
    make: (options: { locale: string }) =>
      new (Reflect.get(Intl, name) as IntlClass)(options.locale, options),
  })),
];
