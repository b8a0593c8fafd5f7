// What every program of a whole job is given, and how it answers: node program.mjs input [name of the work].

import { readFileSync, rmSync } from "node:fs";
import { crc32 } from "node:zlib";

export const THREADS = 2;
export const input = () => process.argv[2];
export const workModule = () => new URL(`work/${process.argv[3]}.mjs`, import.meta.url).href;

/** @type {() => unknown[]} */
export const items = () => JSON.parse(readFileSync(input(), "utf8"));
export const files = () => /** @type {string[]} */ (items());

/**
 * Prints a checksum of the results, in whatever order they are.
 * @param {(string | number | Uint8Array)[]} results
 */
export function report(results) {
  const sums = results.map((each) => (typeof each === "number" ? each : crc32(each)));
  console.log(sums.reduce((total, each) => total + each, 0));
}

export const output = () => `${input()}.out`;

/** Prints a checksum of the output file, and deletes that. */
export function reportOutput() {
  report([readFileSync(output())]);
  rmSync(output());
}
