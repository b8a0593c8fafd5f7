// `lines` and `csv`: text files as a source, for a plain loop or for a job.

import { isAbsolute, resolve, sep } from "node:path";
import { fileURLToPath } from "node:url";
import { attempt, invalidArgument } from "../../runtime/errors";
import { checkBoolean, checkInteger, checkOptions } from "../check";
import type { NamedPath } from "./blocks";
import type { Format } from "./head";
import { itemsOf } from "./sequence";

export type Path = string | URL;

export interface TextOptions {
  /** Any label of TextDecoder's. The default is UTF-8, and a byte-order mark overrides it. */
  encoding?: string;
  /** The number of lines to pass over at the top of each file. */
  skip?: number;
  /** With `false`, bytes that are not of the encoding become U+FFFD. By default they are an error. */
  fatal?: boolean;
}

export interface CsvOptions extends TextOptions {
  /** By default, it is whichever of comma, semicolon and tab splits the first rows evenly. */
  delimiter?: string;
}

/** @internal */
export class TextFiles implements AsyncIterable<unknown> {
  constructor(
    readonly files: readonly NamedPath[],
    readonly format: Format,
  ) {}

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return itemsOf(this.files, this.format);
  }
}

/** @internal `call` is the name of the function that was given the path. */
export function checkPath(path: unknown, call: string): NamedPath {
  const name = typeof path === "string" ? path : attempt(() => fileURLToPath(path as URL));
  if (!name) throw invalidArgument(`The path of ${call}`, "a string or a file: URL", path);
  // Outside Windows, ".." after a symbolic link leads to the parent of its target, so the path is not tidied.
  if (sep === "\\") return { name, path: resolve(name) };
  return { name, path: isAbsolute(name) ? name : `${process.cwd()}/${name}` };
}

function checkEncoding(label: string | undefined): string | undefined {
  if (label === undefined) return undefined;
  // Buffer spells these without the dash.
  const encoding = attempt(
    () => new TextDecoder(label.replace(/^(utf|ucs)(?=\d)/i, "$1-")).encoding,
  );
  if (encoding === undefined)
    throw invalidArgument(
      "The encoding",
      'a label of TextDecoder\'s, such as "windows-1252"',
      label,
    );
  if (encoding === "iso-2022-jp")
    throw invalidArgument(
      "The encoding",
      "one in which each line can be decoded alone (convert the file to UTF-8)",
      label,
    );
  return encoding;
}

function textFiles(
  call: string,
  paths: Path | readonly Path[],
  options: TextOptions,
  csv: Format["csv"],
): TextFiles {
  const { encoding, skip = 0, fatal = true } = options;
  const files = [paths].flat().map((path) => checkPath(path, call));
  return new TextFiles(files, {
    encoding: checkEncoding(encoding),
    skip: checkInteger(skip, "The option skip", 0, Number.MAX_SAFE_INTEGER),
    fatal: checkBoolean(fatal, "The option fatal"),
    csv,
  });
}

/**
 * The lines of one text file or of several, without their ends: LF, CRLF or CR. A gzip file is unpacked. As the source of
 * a job, each thread reads its own parts of the files.
 *
 *     for await (const line of lines("app.log")) console.log(line);
 */
export function lines(path: Path | readonly Path[], options?: TextOptions): AsyncIterable<string> {
  const given = checkOptions(options, "encoding", "skip", "fatal");
  return textFiles("lines", path, given, undefined) as AsyncIterable<string>;
}

/**
 * The records of one CSV file or of several, with every field as a string. The first row names the columns; with
 * `header: false`, each record is an array. As the source of a job, each thread parses its own parts of the files.
 *
 *     const late = await parallel(csv("orders.csv")).filter((order) => order.status === "late").toArray();
 */
export function csv(
  path: Path | readonly Path[],
  options?: CsvOptions & { header?: true },
): AsyncIterable<Record<string, string>>;
export function csv(
  path: Path | readonly Path[],
  options: CsvOptions & { header: false },
): AsyncIterable<string[]>;
export function csv(
  path: Path | readonly Path[],
  options?: CsvOptions & { header?: boolean },
): AsyncIterable<unknown> {
  const given = checkOptions(options, "encoding", "skip", "fatal", "delimiter", "header");
  const { delimiter, header = true } = given;
  if (
    delimiter !== undefined &&
    (typeof delimiter !== "string" || !/^[^"\r\n\ufeff]+$/.test(delimiter))
  )
    throw invalidArgument("The delimiter", "a string with no quote or line end in it", delimiter);
  return textFiles("csv", path, given, {
    delimiter,
    header: checkBoolean(header, "The option header"),
  });
}
