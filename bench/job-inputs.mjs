// The inputs of the whole jobs. Each function writes its own into a folder, and gives the path that programs get.

import {
  appendFileSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
import { gzipSync } from "node:zlib";
import jpeg from "jpeg-js";
import { range } from "./tasks.mjs";

/** @typedef {(folder: string) => string} Input */

const ROOT = fileURLToPath(new URL("..", import.meta.url));

/** @type {(folders: string[], pattern: RegExp) => string[]} */
function find(folders, pattern) {
  return folders.flatMap((folder) =>
    readdirSync(join(ROOT, folder), { recursive: true, encoding: "utf8" })
      .filter((name) => pattern.test(name) && !name.startsWith("."))
      .map((name) => join(ROOT, folder, name))
      .filter((path) => statSync(path).isFile())
      .sort(),
  );
}

/** @type {(folder: string, items: unknown[]) => string} */
function list(folder, items) {
  writeFileSync(join(folder, "items.json"), JSON.stringify(items));
  return join(folder, "items.json");
}

/** The same numbers in every run, from 0 up to `limit`. */
function seeded() {
  let state = 1;
  return (/** @type {number} */ limit) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * limit);
  };
}

/** @type {Input} Among them is one bundle of nearly 400 KB. */
export const scripts = (folder) =>
  list(
    folder,
    find(
      [
        "bullmq/dist/esm/classes",
        "fast-check/lib/cjs",
        "ioredis/built",
        "semver",
        "zod/v4/locales",
      ].map((each) => `node_modules/${each}`),
      /\.js$/,
    ),
  );

/** @type {Input} */
export const ownSources = (folder) =>
  list(folder, find(["compile", "runtime", "src", "workers"], /\.ts$/));

/** @type {Input} */
export const documents = (folder) => list(folder, find(["node_modules"], /\.md$/i));

/** @type {Input} */
export const queens = (folder) =>
  list(
    folder,
    range(15).flatMap((first) =>
      range(15).flatMap((second) => (Math.abs(first - second) > 1 ? [[15, first, second]] : [])),
    ),
  );

/** @type {(count: number) => Input} Waves of colour with some noise, of 1200 by 900. */
export const photos = (count) => (folder) => {
  const [width, height, random] = [1200, 900, seeded()];
  const files = range(6).map((number) => {
    const data = Buffer.alloc(width * height * 4).map((_, at) => {
      const [x, y] = [(at >> 2) % width, (at >> 2) / width];
      return 120 + 100 * Math.sin(x / (20 + (at & 3) * 9) + number) * Math.cos(y / 31) + random(16);
    });
    writeFileSync(join(folder, `${number}.jpg`), jpeg.encode({ width, height, data }, 85).data);
    return join(folder, `${number}.jpg`);
  });
  return list(
    folder,
    range(count).map((index) => files[index % files.length]),
  );
};

/** @type {(file: string, blocks: number, random?: (limit: number) => number) => string} Each block is 10,000 requests, as lines of JSON. */
function writeLog(file, blocks, random = seeded()) {
  const kinds = ["users", "orders", "carts", "products", "reviews", "invoices"];
  for (const block of range(blocks)) {
    const lines = range(10_000).map((index) =>
      JSON.stringify({
        time: new Date(1.8e12 + (block * 10_000 + index) * 37).toISOString(),
        level: "info",
        method: random(4) === 0 ? "POST" : "GET",
        path: `/api/${kinds[random(kinds.length)]}/${random(100_000)}`,
        status: random(50) === 0 ? 500 : 200,
        ms: random(400),
        request: random(2 ** 32).toString(16),
      }),
    );
    appendFileSync(file, `${lines.join("\n")}\n`);
  }
  return file;
}

/** @type {Input} */
export const log = (folder) => writeLog(join(folder, "requests.log"), 100);

/** @type {Input} It is 218 MB. */
export const largeLog = (folder) => writeLog(join(folder, "large.log"), 160);

/** @type {Input} Ten files, of 218 MB in all once they are unpacked. */
export function packedLogs(folder) {
  const random = seeded();
  const files = range(10).map((day) => {
    const file = writeLog(join(folder, `${day}.log`), 16, random);
    writeFileSync(`${file}.gz`, gzipSync(readFileSync(file)));
    rmSync(file);
    return `${file}.gz`;
  });
  return list(folder, files);
}

/** @type {Input} It is 210 MB. Every row has a comma in quotes, and one in a hundred a line break. */
export function orders(folder) {
  const [file, random] = [join(folder, "orders.csv"), seeded()];
  const countries = ["France", "Japan", "Kenya", "Peru", "Sweden", "Türkiye", "United Kingdom"];
  const notes = ["", "Leave at the door", 'a 5" disk', '"Ring ""twice"", please"'];
  writeFileSync(file, "id,date,customer,country,product,quantity,price,note\n");
  for (const block of range(260)) {
    const rows = range(10_000).map((index) => [
      block * 10_000 + index,
      new Date(1.8e12 + random(1e3) * 864e5).toISOString().slice(0, 10),
      `"Customer ${random(1e5)}, Ltd"`,
      countries[random(countries.length)],
      `SKU-${random(1e6)}`,
      1 + random(9),
      random(1e5) / 100,
      random(100) === 0 ? '"Two lines,\nthe second"' : notes[random(notes.length)],
    ]);
    appendFileSync(file, `${rows.join("\n")}\n`);
  }
  return file;
}

/** @type {(...parameters: unknown[]) => Input} */
export const given =
  (...parameters) =>
  (folder) =>
    list(folder, parameters);
