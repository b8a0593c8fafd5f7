import { readFile } from "node:fs/promises";
import { parallelMap } from "gort";
import { minify } from "terser";
import { files, report } from "../job.mjs";

report(
  await parallelMap(
    files(),
    async (file) => (await minify(await readFile(file, "utf8"))).code ?? "",
  ),
);
