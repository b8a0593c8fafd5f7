import { readFile } from "node:fs/promises";
import { minify } from "terser";

/** @type {(file: string) => Promise<string>} */
export default async (file) => (await minify(await readFile(file, "utf8"))).code ?? "";
