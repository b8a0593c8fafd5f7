import { execFileSync } from "node:child_process";
import { createWriteStream } from "node:fs";
import { join } from "node:path";
import { fanOut, parallel, parallelMap } from "gort";
import { expect } from "vitest";
import { collect, scratchFolder } from "../support/helpers.mjs";

/** Writes the contents to files of a new folder, and gives their paths in order. */
export function filesOf(...contents) {
  const folder = scratchFolder(Object.fromEntries(contents.map((each, at) => [`${at}.txt`, each])));
  return contents.map((_, at) => join(folder, `${at}.txt`));
}

export const fileOf = (content) => filesOf(content)[0];

/** Makes a named pipe in a new folder, and gives its path. */
export function makePipe() {
  const pipe = join(scratchFolder(), "pipe");
  execFileSync("mkfifo", [pipe]);
  return pipe;
}

/** After each text is written to a pipe, the stage that reads it must give that text's result, with no more input. */
export async function expectPromptResults(stageOf, exchanges) {
  const pipe = makePipe();
  const [results, writer] = [stageOf(pipe), createWriteStream(pipe)];
  for (const [written, result] of exchanges) {
    writer.write(written);
    expect(await results.recv()).toBe(result);
  }
  writer.end();
  expect(await collect(results)).toEqual([]);
}

const sorted = (items) => items.map((each) => JSON.stringify(each)).sort();

/** The ways to read a source whole, in order. */
export const READERS = [
  collect,
  (source) => parallel(source).toArray(),
  (source) => collect(parallel(source).map(async (item) => item)),
  (source) => collect(fanOut(source, (item) => item, { ordered: true })),
];

/** Every way to read the source gives these items. */
export async function expectItems(source, expected) {
  for (const read of READERS) expect(await read(source)).toEqual(expected);
  expect(await parallelMap(source, (item, index) => [index, item])).toEqual([
    ...expected.entries(),
  ]);
  expect(sorted(await collect(fanOut(source, (item) => item)))).toEqual(sorted(expected));
}

/** Gives the items that a job keeps, and the errors of the others in the order of their lines. */
export async function sift(source, step = (item) => item) {
  const bad = [];
  const onError = (error, place) => {
    expect(error.item).toEqual(place);
    bad.push({ ...place, message: error.message });
  };
  const good = await parallel(source, { onError }).map(step).toArray();
  return { good, bad: bad.sort((a, b) => a.file.localeCompare(b.file) || a.line - b.line) };
}
