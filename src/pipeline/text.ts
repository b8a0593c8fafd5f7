// Bytes to lines. They are cut at line ends first and decoded after, so that any part of a file can be read
// alone. That holds for every encoding of TextDecoder's: none but UTF-16 uses the bytes of LF or CR for anything else.

import { isAscii, isUtf8 } from "node:buffer";
import { GortError } from "../../runtime/errors";

/** @internal */
export interface Text {
  readonly path: string;
  /** As TextDecoder spells it. */
  readonly encoding: string;
  /** The length of the byte-order mark. */
  readonly start: number;
}

/** @internal */
export const LONGEST_LINE: number = 64 << 20;
/** @internal Enough to tell the encoding. */
export const HEAD_BYTES = 4;
const [LF, CR] = [10, 13];
const MARKS: [hex: string, encoding: string][] = [
  ["fffe0000", "UTF-32"],
  ["0000feff", "UTF-32"],
  ["efbbbf", "utf-8"],
  ["fffe", "utf-16le"],
  ["feff", "utf-16be"],
];

/** @internal */
export function badText(path: string, fault: string): GortError {
  return new GortError("ERR_INVALID_TEXT", `Cannot read the lines of ${path}: ${fault}`);
}

/** @internal `head` is the start of the text, and `wanted` the option. */
export function textOf(path: string, head: Buffer, wanted: string | undefined): Text {
  const hex = head.toString("hex", 0, HEAD_BYTES);
  const [mark = "", encoding = wanted ?? "utf-8"] =
    MARKS.find(([each]) => hex.startsWith(each)) ?? [];
  if (encoding === "UTF-32") throw badText(path, "it is UTF-32. Convert it to UTF-8.");
  // Such bytes are valid UTF-8, and every line would be wrong.
  const zeros = [...head.subarray(0, HEAD_BYTES)].map((byte) => Number(byte === 0)).join("");
  const likely = { "0101": "utf-16le", "1010": "utf-16be" }[zeros];
  if (likely !== undefined && mark === "" && wanted === undefined)
    throw badText(
      path,
      `every other byte at its start is zero. If it is UTF-16, pass { encoding: "${likely}" }; if not, { encoding: "utf-8" }.`,
    );
  return { path, encoding, start: mark.length / 2 };
}

/** @internal The bytes of an LF or a CR. */
export function unitOf({ encoding }: Text): number {
  return encoding.startsWith("utf-16") ? 2 : 1;
}

function codeAt(bytes: Buffer, at: number, text: Text): number {
  if (at + unitOf(text) > bytes.length) return -1;
  if (unitOf(text) === 1) return bytes[at];
  return text.encoding === "utf-16le" ? bytes.readUInt16LE(at) : bytes.readUInt16BE(at);
}

/** @internal Whether the bytes at `at` are the LF that would make a CRLF of `before`. */
export function isSecondHalf(before: Buffer, bytes: Buffer, text: Text): boolean {
  const last = before.length - unitOf(text);
  return last >= 0 && codeAt(before, last, text) === CR && codeAt(bytes, 0, text) === LF;
}

/** @internal Just past the first line end at or after `from`, or -1. A CR at the very end counts as one. */
export function afterNextEnd(bytes: Buffer, from: number, text: Text): number {
  const unit = unitOf(text);
  for (let at = from; at < bytes.length; at += unit) {
    const code = unit === 1 ? bytes[at] : codeAt(bytes, at, text);
    if (code === CR && codeAt(bytes, at + unit, text) === LF) return at + 2 * unit;
    if (code === LF || code === CR) return at + unit;
  }
  return -1;
}

/** @internal Just past the last line end, or 0. */
export function afterLastEnd(bytes: Buffer, text: Text): number {
  const unit = unitOf(text);
  for (let at = bytes.length - (bytes.length % unit) - unit; at >= 0; at -= unit) {
    const code = codeAt(bytes, at, text);
    if (code === LF || code === CR) return at + unit;
  }
  return 0;
}

/** Undefined if they are not of the encoding. */
function asUtf8(bytes: Buffer, { encoding }: Text): Buffer | undefined {
  if (encoding === "utf-8") return isUtf8(bytes) ? bytes : undefined;
  const decoder = new TextDecoder(encoding, { fatal: true, ignoreBOM: true });
  try {
    // In one call, some versions of Node take windows-1252 for Latin-1.
    return Buffer.from(decoder.decode(bytes, { stream: true }) + decoder.decode());
  } catch {
    return undefined;
  }
}

/** Each line is decoded apart. As a slice of one string, a line that is kept would keep all the others. */
function split(utf8: Buffer): string[] {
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

/** @internal What is wrong with a line. */
export type Fault = "encoding" | "length";

/** @internal `bytes` are whole lines. Gives those before the first that has a fault. */
export function linesIn(bytes: Buffer, text: Text): [lines: string[], fault?: Fault] {
  const decoded = bytes.length <= LONGEST_LINE ? asUtf8(bytes, text) : undefined;
  if (decoded !== undefined) return [split(decoded)];
  const lines: string[] = [];
  for (let at = 0, end = 0; at < bytes.length; at = end) {
    end = afterNextEnd(bytes, at, text);
    if (end < 0) end = bytes.length;
    if (end - at > LONGEST_LINE) return [lines, "length"];
    const line = asUtf8(bytes.subarray(at, end), text);
    if (line === undefined) return [lines, "encoding"];
    lines.push(...split(line));
  }
  return [lines];
}

/** @internal `line` counts from 1. */
export function faultAt({ path, encoding }: Text, line: number, fault: Fault): GortError {
  return badText(
    path,
    fault === "encoding"
      ? `line ${line} is not valid ${encoding}. Name the file's encoding, as in lines(path, { encoding: "windows-1252" }).`
      : `line ${line} is longer than the limit of ${LONGEST_LINE >> 20} MiB. Check that it is text, and ` +
          "the encoding option, or read it as a stream.",
  );
}
