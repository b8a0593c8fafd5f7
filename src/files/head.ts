// Reads the top of a file, to learn how the rest is to be read: its encoding, and for CSV its delimiter and its header.

import { readRows, type Table } from "./csv-rows";
import {
  afterLastEnd,
  badText,
  CR,
  codeAt,
  type Decoding,
  decode,
  eachLine,
  encodingOf,
  Fault,
  LF,
  unitOf,
} from "./text";

/** @internal The options of `lines` or `csv`, once they have been checked. */
export interface Format {
  readonly encoding: string | undefined;
  readonly skip: number;
  readonly fatal: boolean;
  readonly csv: { readonly delimiter: string | undefined; readonly header: boolean } | undefined;
}

/** @internal How one file is to be read. */
export interface Layout extends Decoding {
  /** The byte at which its items start, and the number of the line there. */
  readonly start: number;
  readonly line: number;
  /** The lines up to this one give no items. */
  readonly skip: number;
  readonly table?: Table;
}

/** @internal How much of a file a head is. */
export const enum Head {
  Whole,
  /** More can be had at once. */
  Partial,
  /** It is all that a pipe has given so far, and the rest may be long in coming. */
  SoFar,
}

interface Row {
  readonly fields: string[] | Fault;
  readonly offset: number;
}

/** @internal The first rows are looked for in this many bytes, and then in four times as many, up to the limit. */
export const HEAD_BYTES: number = 1 << 16;
const LONGEST_HEAD = 4 << 20;
const SAMPLE_ROWS = 50;
const DELIMITERS = [",", ";", "\t"];

/** @internal The offset of the start of each line but the first. In most CSV files, a lone CR starts none. */
export function* lineStartsIn(bytes: Buffer, text: Decoding, countsCr: boolean): Generator<number> {
  let at = 0;
  for (const line of eachLine(bytes, text)) {
    at += line.length;
    if (countsCr || at === bytes.length || codeAt(bytes, at - unitOf(text), text) === LF) yield at;
  }
}

/** @internal The number of bytes in the first `count` lines, or in all if there are fewer. */
export function bytesInLines(
  bytes: Buffer,
  text: Decoding,
  countsCr: boolean,
  count: number,
): number {
  let left = count;
  if (left === 0) return 0;
  for (const at of lineStartsIn(bytes, text, countsCr)) if (--left === 0) return at;
  return bytes.length;
}

function widthsOf(rows: readonly Row[]): number[] {
  return rows.map(({ fields }) => (fields instanceof Fault ? 0 : fields.length));
}

function countOf(widths: readonly number[], width: number): number {
  return widths.filter((each) => each === width).length;
}

/** The earliest, if several are as common. */
function commonestOf(widths: readonly number[]): number {
  return widths.reduce(
    (best, each) => (countOf(widths, each) > countOf(widths, best) ? each : best),
    widths[0],
  );
}

/** How many of the rows a delimiter has split alike. */
function evennessOf(rows: readonly Row[]): number {
  const widths = widthsOf(rows);
  const splitting = [widths[0], commonestOf(widths)].filter((width) => width > 1);
  return Math.max(0, ...splitting.map((width) => countOf(widths, width)));
}

function chooseDelimiter(name: string, samples: ReadonlyMap<string, Row[]>): string {
  const best = Math.max(...[...samples.values()].map(evennessOf));
  const even = [...samples].flatMap(([each, rows]) => (evennessOf(rows) === best ? each : []));
  if (even.length === 1 || best === 0) return even[0];
  const shown = even.map((each) => JSON.stringify(each));
  throw badText(
    name,
    `${shown.join(" and ")} split its first rows equally well. Say which is meant, as in { delimiter: ${shown.at(-1)} }.`,
  );
}

/** `skipped` is the number of lines above the rows. */
function refuseTitle(name: string, rows: readonly Row[], skipped: number): void {
  const widths = widthsOf(rows);
  const [first, usual] = [widths[0], commonestOf(widths)];
  // Rows that only end in more delimiters than the header has are bad records, and no sign of a title.
  const hasMore = rows.some(
    ({ fields }) => Array.isArray(fields) && fields.slice(first).some(Boolean),
  );
  if (!hasMore || first >= usual || widths.lastIndexOf(first) > widths.indexOf(usual)) return;
  throw badText(
    name,
    `line ${skipped + rows[0].offset + 1} has ${first} field${first === 1 ? "" : "s"}, and the rows below it have ${usual}. ` +
      `If it is a title, pass { skip: ${skipped + rows[widths.indexOf(usual)].offset} }. If not, check the header and the option delimiter.`,
  );
}

function namesIn(name: string, rows: readonly Row[], skipped: number): string[] {
  const header = (rows[0].fields as string[]).map((each) => each.trim());
  const names = header.slice(0, header.findLastIndex(Boolean) + 1);
  const where = `line ${skipped + rows[0].offset + 1}`;
  // A spreadsheet fills a title's row with empty fields.
  const full = rows.find(
    ({ fields }) =>
      Array.isArray(fields) && fields.slice(names.length, header.length).some(Boolean),
  );
  if (full !== undefined)
    throw badText(
      name,
      `${where} names only ${names.length} of the ${header.length} columns. If it is a title, pass ` +
        `{ skip: ${skipped + full.offset} }. To get each record as an array, pass { header: false }.`,
    );
  const seen = new Set<string>();
  const repeated = names.find((each) => seen.size === seen.add(each).size);
  if (repeated === undefined) return names;
  throw badText(
    name,
    `${where} has the column name ${JSON.stringify(repeated)} more than once. Rename one, or pass ` +
      "{ header: false } to get each record as an array.",
  );
}

/** `bytes` are whole lines. Gives undefined if they are not the whole file, and have no complete row. */
function layoutOfCsv(
  bytes: Buffer,
  plain: Layout,
  format: Format,
  isWhole: boolean,
): Layout | undefined {
  const { name } = plain;
  const [top] = decode(bytes, { ...plain, fatal: false });
  const [firstEnd] = /\r\n?|\n/.exec(top.replace(/(?<![\w"])("[^"]*")+/g, "")) ?? [];
  const endsInCr = firstEnd === "\r";
  // Excel's way to name the delimiter.
  const [, said] = /^"?sep=([^\r\n"])"?\1*(\r|\n|$)/i.exec(top) ?? [];
  const skipped = Math.max(format.skip, said === undefined ? 0 : 1);
  const skippedBytes = bytesInLines(bytes, plain, endsInCr, skipped);
  const rest = bytes.subarray(skippedBytes);
  const sampleOf = (delimiter: string): [string, Row[]] => {
    const rows: Row[] = [];
    readRows(
      rest,
      plain,
      { delimiter, endsInCr },
      isWhole,
      (fields, offset) => rows.push({ fields, offset }) < SAMPLE_ROWS,
    );
    return [delimiter, rows];
  };
  const given = format.csv?.delimiter ?? said;
  const samples = new Map((given === undefined ? DELIMITERS : [given]).map(sampleOf));
  // A header alone gives no record, so nothing is delayed by waiting for the row that says whether it is one.
  const fewest = isWhole ? 0 : format.csv?.header ? 2 : 1;
  if ([...samples.values()].every(({ length }) => length < fewest)) return undefined;
  const delimiter = chooseDelimiter(name, samples);
  const rows = samples.get(delimiter) as Row[];
  if (rows.length === 0 && !isWhole) return undefined;
  const { fields = [], offset = 0 } = rows[0] ?? {};
  if (fields instanceof Fault) throw badText(name, `line ${skipped + offset + 1} ${fields.what}`);
  if (rows.length > 0) refuseTitle(name, rows, skipped);
  if (
    given === undefined &&
    fields.length > 1 &&
    fields.slice(1).every((each) => /^ \S/.test(each))
  )
    throw badText(
      name,
      `a space follows each delimiter in line ${skipped + offset + 1}. Pass { delimiter: ${JSON.stringify(`${delimiter} `)} } ` +
        `to leave such spaces out of the fields, or { delimiter: ${JSON.stringify(delimiter)} } to keep them.`,
    );
  const names = format.csv?.header && rows.length > 0 ? namesIn(name, rows, skipped) : undefined;
  const [headerLines] = names
    ? readRows(rest, plain, { delimiter, endsInCr }, isWhole, () => false)
    : [0];
  return {
    ...plain,
    start: plain.start + skippedBytes + bytesInLines(rest, plain, endsInCr, headerLines),
    line: skipped + headerLines + 1,
    skip: 0,
    table: { delimiter, endsInCr, width: fields.length, names },
  };
}

/** @internal Gives undefined if it needs more of the file. The answer for a file does not depend on how long the head is. */
export function layoutOf(
  name: string,
  head: Buffer,
  format: Format,
  kind: Head,
): Layout | undefined {
  // A short first line from a pipe must not wait for the second.
  const isEnough =
    kind === Head.SoFar
      ? head.length >= 4 || /^[^\0\xfe\xff]*[\n\r]/.test(head.toString("latin1"))
      : kind === Head.Whole || head.length >= HEAD_BYTES;
  if (!isEnough) return undefined;
  const [encoding, start] = encodingOf(name, head, format.encoding);
  const plain = { name, encoding, fatal: format.fatal, start, line: 1, skip: format.skip };
  if (format.csv === undefined) return plain;
  for (let size = HEAD_BYTES; size <= LONGEST_HEAD; size *= 4) {
    if (head.length < size && kind === Head.Partial) return undefined;
    const isWhole = kind === Head.Whole && head.length < size;
    const bytes = head.subarray(start, size);
    const layout = layoutOfCsv(
      isWhole ? bytes : bytes.subarray(0, afterSureEnd(bytes, plain)),
      plain,
      format,
      isWhole,
    );
    if (layout !== undefined || head.length < size) return layout;
  }
  throw badText(
    name,
    `no record ends within its first ${LONGEST_HEAD >> 20} MiB, which is the limit. Check that it is CSV, that its first quote is closed, and the option skip.`,
  );
}

/** @internal Just past the last line end, or 0. A CR at the very end does not count, since an LF may follow it. */
export function afterSureEnd(bytes: Buffer, layout: Layout): number {
  const last = bytes.length - (bytes.length % unitOf(layout)) - unitOf(layout);
  const sure = codeAt(bytes, last, layout) === CR ? bytes.subarray(0, last) : bytes;
  return afterLastEnd(sure, layout, layout.table?.endsInCr);
}

/** @internal Gives the names that the files after this one must have, and throws if this one has others than those before. */
export function agreeOnNames(
  { name, table }: Layout,
  expected: readonly string[] | undefined,
): readonly string[] | undefined {
  const names = table?.names;
  if (names === undefined || expected === undefined) return expected ?? names;
  const at = [...expected, undefined].findIndex((each, index) => each !== names[index]);
  if (at < 0) return expected;
  const show = (each: string | undefined): string => JSON.stringify(each) ?? "missing";
  throw badText(
    name,
    `its header differs from the first file's: column ${at + 1} is ${show(names[at])} here, and ${show(expected[at])} there. ` +
      "Read the files with separate calls, or pass { header: false, skip: 1 } to get each record as an array.",
  );
}
