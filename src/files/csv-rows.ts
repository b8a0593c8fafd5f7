// CSV text to rows and records. papaparse does the parsing, and is loaded when the first CSV file is read.

import { runInThisContext } from "node:vm";
import type { ParseStepResult } from "papaparse";
import { badBytes, type Decoding, decode, Fault, unitOf } from "./text";

/** @internal What the top of a CSV file says of the rest. */
export interface Table {
  readonly delimiter: string;
  /** Whether its rows end in a lone CR. Otherwise they end in LF or CRLF, and a lone CR is data. */
  readonly endsInCr: boolean;
  /** The number of fields in a row. */
  readonly width: number;
  /** The names of the columns, but for unnamed ones at the end. Without them, a record is an array. */
  readonly names: readonly string[] | undefined;
}

/** @internal Gets a row and the number of line ends before it. It returns false to stop. */
export type TakeRow = (row: string[] | Fault, offset: number) => boolean;

/** V8 makes a piece of a string that is this long by pointing into the whole. */
const SHORTEST_SLICE = 13;

const LONGEST_ROW = 1 << 24;
const QUOTE_REMEDY = 'Close it, and write "" for a quote inside quotes.';
const OPEN_QUOTE = new Fault(
  `opens a quote that is not closed where its field ends. ${QUOTE_REMEDY}`,
  true,
);
const LONG_ROW = new Fault(
  `starts a record that is longer than the limit of ${LONGEST_ROW} characters. It may have a quote that is left open. ${QUOTE_REMEDY}`,
  true,
);

type Step = (result: ParseStepResult<string[][]>) => void;

/**
 * V8 puts a parser's methods among its long-lived objects. If the parser held this callback, the records of every part
 * would stay alive until a full garbage collection, and a job would take half as long again.
 */
let onRow: Step | undefined;
const step: Step = (result) => onRow?.(result);

function isEmpty(row: readonly string[]): boolean {
  return row.length === 1 ? row[0].trim() === "" : row[0] === "" && row.every((field) => !field);
}

/** The parser is told that rows end in LF, so it leaves the CR of a CRLF in a last field that has no quotes. */
function endsInOwnCr(
  text: string,
  last: string,
  start: number,
  end: number,
  delimiter: string,
): boolean {
  if (!last.endsWith("\r") || text[end - 2] !== "\r") return false;
  if (text[end - 3] !== '"') return true;
  const at = end - 1 - last.length;
  return text.startsWith(last, at) && (at === start || text.endsWith(delimiter, at));
}

/**
 * @internal Passes each complete row that is not empty to `take`. The bytes start where a row does. Returns the number of
 * line ends that it has passed, and whether that is all of the bytes.
 */
export function readRows(
  bytes: Buffer,
  decoding: Decoding,
  { delimiter, endsInCr }: Pick<Table, "delimiter" | "endsInCr">,
  isLast: boolean,
  take: TakeRow,
): [lineCount: number, isAll: boolean] {
  let [text, hasBadBytes] = decode(bytes, decoding);
  if (endsInCr) text = text.replace(/\r\n?/g, "\n");
  if (isLast && !text.endsWith("\n")) text += "\n";
  let [start, lineCount, isStopped] = [0, 0, false];
  onRow = ({ data, errors, meta }) => {
    const [row, end, offset] = [data[0], meta.cursor, lineCount];
    for (let at = start; at < end; at = text.indexOf("\n", at) + 1) lineCount++;
    const last = row[row.length - 1];
    if (endsInOwnCr(text, last, start, end, delimiter)) row[row.length - 1] = last.slice(0, -1);
    const length = end - start;
    start = end;
    let fault: Fault | undefined;
    // The parser goes on to the next quote that could end the field, and so may have taken other rows for a part of this one.
    if (errors.length > 0 && lineCount > offset + 1) fault = OPEN_QUOTE;
    else if (length > LONGEST_ROW) fault = LONG_ROW;
    else if (hasBadBytes && !row.every((field) => field.isWellFormed())) fault = badBytes(decoding);
    else if (isEmpty(row)) return;
    isStopped = !take(fault ?? row, offset) || fault?.isFinal === true;
    if (isStopped) parser.abort();
  };
  const { Parser } = require("papaparse") as typeof import("papaparse");
  const parser = new Parser({ delimiter, newline: "\n", fastMode: false, step });
  parser.parse(text, 0, true);
  onRow = undefined;
  const rest = isStopped ? 0 : text.length - start;
  if (rest > LONGEST_ROW) take(LONG_ROW, lineCount);
  else if (rest > 0 && isLast) take(OPEN_QUOTE, lineCount);
  return [lineCount, start === text.length];
}

/** @internal For whole lines that start inside a quoted field: whether the record of that field ends in them. */
export function endsOpenRecord(lines: Buffer[], decoding: Decoding, table: Table): boolean {
  const quote = Buffer.from('"', unitOf(decoding) === 1 ? "latin1" : "utf16le");
  if (decoding.encoding === "utf-16be") quote.swap16();
  return readRows(Buffer.concat([quote, ...lines]), decoding, table, false, () => false)[0] > 0;
}

/** A field that the program keeps must not keep the text of a whole part of the file. */
function detach(field: string): string {
  return field.length < SHORTEST_SLICE ? field : ` ${field}`.slice(1);
}

type MakeRecord = (row: string[]) => object;

const makers = new Map<string, MakeRecord>();
const MOST_MAKERS = 64;

/** An object literal makes a record several times as fast as a loop over its keys does. */
function makerOf(names: readonly string[] | undefined): MakeRecord {
  if (names === undefined) return (row) => row.map(detach);
  // Only as a computed key is __proto__ a property like any other.
  const keys = names.map((name) => (name === "__proto__" ? '["__proto__"]' : JSON.stringify(name)));
  const source = `(detach) => (row) => ({ ${keys.map((key, at) => `${key}: detach(row[${at}])`)} })`;
  if (makers.size >= MOST_MAKERS) makers.clear();
  if (!makers.has(source)) makers.set(source, runInThisContext(source)(detach));
  return makers.get(source) as MakeRecord;
}

/** @internal Gives the function that makes a record of a row, or says what is wrong with the row. */
export function recordMakerFor({ names, width }: Table): (row: string[]) => object | Fault {
  const [make, named] = [makerOf(names), names?.length ?? width];
  return (row) => {
    if (row.length === named) return make(row);
    if (row.length < named || row.length > width)
      return new Fault(
        `has ${row.length} field${row.length === 1 ? "" : "s"}, and the first row has ${width}. Mend it, or ` +
          "give parallel() an onError to go on without it.",
      );
    if (row.slice(named).every((field) => field === "")) return make(row);
    return new Fault(
      "has a value in a column that has no name. Name the column, or pass { header: false }.",
    );
  };
}
