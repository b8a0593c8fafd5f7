// Bytes to text. The bytes are cut at line ends first and decoded after, so that any part of a file can be read alone.
// That works because no encoding but UTF-16 uses the bytes of LF or CR for anything else.

import { isAscii, isUtf8 } from "node:buffer";
import { GortError } from "../../runtime/errors";

/** @internal How the bytes of one file are to be decoded. */
export interface Decoding {
  /** The file's path, as the program gave it. */
  readonly name: string;
  /** As TextDecoder spells it. */
  readonly encoding: string;
  /** Whether bytes that are not of the encoding are an error. */
  readonly fatal: boolean;
}

/** @internal */
export const LONGEST_LINE: number = 64 << 20;
/** @internal */
export const LF = 10;
/** @internal */
export const CR = 13;
/** No decoder gives half of a surrogate pair, so it can stand for bytes that are not of the encoding. */
const BAD_BYTES = "\ud800";
const MARKS: [hex: string, encoding: string][] = [
  ["fffe0000", "UTF-32"],
  ["0000feff", "UTF-32"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
];
/** In UTF-16, every other byte of most alphabets is below 9, and a line end has a zero beside it. */
const UNMARKED: [RegExp, encoding: string][] = [
  [/^([\t-\xff][^\t-\xff]){2}|^([^\n\r]{2})*[\n\r]\0[^\0]?/, "utf-16le"],
  [/^([^\t-\xff][\t-\xff]){2}|^([^\n\r]{2})*\0[\n\r]/, "utf-16be"],
];

/** @internal */
export function badText(name: string, fault: string): GortError {
  return new GortError("ERR_INVALID_TEXT", `Cannot read ${name}: ${fault}`);
}

/** @internal Gives the encoding of the file that starts with `head`, and the length of its byte-order mark. */
export function encodingOf(
  name: string,
  head: Buffer,
  wanted: string | undefined,
): [encoding: string, markBytes: number] {
  const hex = head.toString("hex", 0, 4);
  const [mark = "", encoding = wanted] = MARKS.find(([each]) => hex.startsWith(each)) ?? [];
  if (encoding === "UTF-32") throw badText(name, "it is UTF-32. Convert it to UTF-8.");
  if (encoding !== undefined) return [encoding, mark.length / 2];
  // Such bytes may be valid UTF-8, and every line would be wrong.
  const [, likely] = UNMARKED.find(([sign]) => sign.test(head.toString("latin1", 0, 1024))) ?? [];
  if (likely === undefined) return ["utf-8", 0];
  throw badText(
    name,
    `it starts as UTF-16 does, but has no byte-order mark. If it is UTF-16, pass { encoding: "${likely}" }; if not, { encoding: "utf-8" }.`,
  );
}

/** @internal The number of bytes in an LF or a CR. */
export function unitOf({ encoding }: Decoding): number {
  return encoding.startsWith("utf-16") ? 2 : 1;
}

/** @internal The code unit at `at`, or -1 if there is none. */
export function codeAt(bytes: Buffer, at: number, text: Decoding): number {
  if (at < 0 || at + unitOf(text) > bytes.length) return -1;
  if (unitOf(text) === 1) return bytes[at];
  return text.encoding === "utf-16le" ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
}

/** @internal Just past the first line end at or after `from`, or -1. A CR at the very end counts as one. */
export function afterNextEnd(bytes: Buffer, from: number, text: Decoding): number {
  const unit = unitOf(text);
  for (let at = from; at < bytes.length; at += unit) {
    const code = unit === 1 ? bytes[at] : codeAt(bytes, at, text);
    if (code === CR && codeAt(bytes, at + unit, text) === LF) return at + 2 * unit;
    if (code === LF || code === CR) return at + unit;
  }
  return -1;
}

/** @internal Just past the last line end, or 0. */
export function afterLastEnd(bytes: Buffer, text: Decoding, countsCr = true): number {
  const unit = unitOf(text);
  for (let at = bytes.length - (bytes.length % unit) - unit; at >= 0; at -= unit) {
    const code = unit === 1 ? bytes[at] : codeAt(bytes, at, text);
    if (code === LF || (countsCr && code === CR)) return at + unit;
  }
  return 0;
}

/** @internal The bytes of each line, with its end. */
export function* eachLine(bytes: Buffer, text: Decoding): Generator<Buffer> {
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = afterNextEnd(bytes, at, text);
    if (end < 0) end = bytes.length;
    yield bytes.subarray(at, end);
  }
}

/** Gives undefined for bytes that are not of the encoding, if that is fatal. */
function decodeWhole(bytes: Buffer, { encoding, fatal }: Decoding): string | undefined {
  if (encoding === "utf-8") return fatal && !isUtf8(bytes) ? undefined : bytes.toString();
  const decoder = new TextDecoder(encoding, { fatal, ignoreBOM: true });
  try {
    // In one call, some versions of Node take windows-1252 for Latin-1.
    return decoder.decode(bytes, { stream: true }) + decoder.decode();
  } catch {
    return undefined;
  }
}

/** @internal Gives the text, and whether it has bad bytes. A piece of it that has any is not well formed. */
export function decode(bytes: Buffer, text: Decoding): [string, hasBadBytes: boolean] {
  const whole = decodeWhole(bytes, text);
  if (whole !== undefined) return [whole, false];
  const lenient = { ...text, fatal: false };
  const lines = Array.from(
    eachLine(bytes, text),
    (line) => decodeWhole(line, text) ?? decodeWhole(line, lenient)?.replace("\ufffd", BAD_BYTES),
  );
  return [lines.join(""), true];
}

/** Each line is decoded apart. As a slice of one string, a line that is kept would keep all the others. */
function splitUtf8(utf8: Buffer): string[] {
  const [all, encoding] = [utf8.toString("latin1"), isAscii(utf8) ? "latin1" : "utf8"] as const;
  // This is what `toString` calls, after checks that take as long as a short line does.
  const slice: (this: Buffer, from: number, to: number) => string =
    Reflect.get(utf8, `${encoding}Slice`) ?? ((from, to) => utf8.toString(encoding, from, to));
  const find = (end: string, from: number): number => all.indexOf(end, from) >>> 0;
  const lines: string[] = [];
  for (let at = 0, lf = find("\n", 0), cr = find("\r", 0); at < all.length; ) {
    const end = Math.min(lf, cr, all.length);
    lines.push(slice.call(utf8, at, end));
    at = end + (end === cr && lf === cr + 1 ? 2 : 1);
    if (lf < at) lf = find("\n", at);
    if (cr < at) cr = find("\r", at);
  }
  return lines;
}

/** @internal Gives the lines without their ends, or undefined if any has bad bytes. */
export function splitLines(bytes: Buffer, text: Decoding): string[] | undefined {
  if (text.encoding === "utf-8") return text.fatal && !isUtf8(bytes) ? undefined : splitUtf8(bytes);
  const decoded = decodeWhole(bytes, text);
  return decoded === undefined ? undefined : splitUtf8(Buffer.from(decoded));
}

/** @internal Stands among a file's items for one that cannot be read. */
export class Fault {
  constructor(
    /** The rest of a sentence that begins with the number of the line. */
    readonly what: string,
    /** Whether the rest of the file cannot be read either. */
    readonly isFinal = false,
  ) {}
}

/** @internal */
export function badBytes({ encoding }: Decoding): Fault {
  return new Fault(
    `is not valid ${encoding}. To read bad bytes as U+FFFD, pass { fatal: false }. If the whole file is in ` +
      "another encoding, pass its name as { encoding: ... }.",
  );
}
