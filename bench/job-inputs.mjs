// The inputs of the whole jobs. Each function writes its own into a folder, and gives the path that programs get.

import { appendFileSync, readdirSync, statSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { fileURLToPath } from "node:url";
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

/** @type {Input} A million requests, as lines of JSON. */
export function log(folder) {
  const [file, random] = [join(folder, "requests.log"), seeded()];
  const kinds = ["users", "orders", "carts", "products", "reviews", "invoices"];
  for (const block of range(100)) {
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

/** @type {(...parameters: unknown[]) => Input} */
export const given =
  (...parameters) =>
  (folder) =>
    list(folder, parameters);
