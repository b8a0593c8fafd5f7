// A build that shows its progress, goes on past a bad file, and reports every file that failed.

import { mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { basename, join } from "node:path";
import { parallel } from "gort";

/** @param {string} file */
function minify(file) {
  writeFileSync(`${file}.min`, JSON.stringify(JSON.parse(readFileSync(file, "utf8"))));
  return file;
}

// Of these 200 sample files, three are cut short.
const folder = mkdtempSync(join(tmpdir(), "build-"));
const files = Array.from({ length: 200 }, (_, n) => join(folder, `page-${n}.json`));
for (const [n, file] of files.entries())
  writeFileSync(file, n % 70 === 5 ? "{" : `{ "page": ${n} }`);

/** @type {string[]} */
const failures = [];
const built = await parallel(files, {
  onProgress(done) {
    if (process.stderr.isTTY)
      process.stderr.write(`\r${done} of ${files.length}${done === files.length ? "\n" : ""}`);
  },
  onError(error, { index = 0 }) {
    failures[index] = `${basename(files[index])}: ${/** @type {Error} */ (error).name}`;
  },
})
  .map(minify)
  .toArray();
rmSync(folder, { recursive: true });

console.log(`built ${built.length} of ${files.length}`);
console.log(failures.filter(Boolean).join("\n"));

// Output:
// built 197 of 200
// page-5.json: SyntaxError
// page-75.json: SyntaxError
// page-145.json: SyntaxError
