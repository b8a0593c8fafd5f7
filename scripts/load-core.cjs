// Copied into dist/. Every thread loads core.cjs as it starts, and a cache of its compiled code makes
// that about twice as quick. V8 ignores a cache that another version of it made.

const { readFileSync } = require("node:fs");
const { join } = require("node:path");
const { Script } = require("node:vm");

function read(name, encoding) {
  try {
    return readFileSync(join(__dirname, name), encoding);
  } catch {
    return undefined;
  }
}

const source = read("core.cjs", "latin1");
if (source === undefined) {
  const error = new Error(
    'gort cannot find its own files, most likely because it was bundled. Mark "gort" as external ' +
      "in the bundler (esbuild: --external:gort), and install it beside the bundle.",
  );
  throw Object.assign(error, { name: "GortError", code: "ERR_THREAD_START" });
}

const script = new Script(`(function (module, require, __dirname) {${source}\n})`, {
  // The cache keeps the name, so it must not be a path on the machine that made the package.
  filename: "node_modules/gort/dist/core.cjs",
  cachedData: read("core.cache"),
});
script.runInThisContext()(module, require, __dirname);
Object.defineProperty(module.exports, "script", { value: script });
