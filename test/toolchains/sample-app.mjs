// One program that every toolchain must run with the same results.

import { transformSync } from "esbuild";

export function plainJavaScript(source) {
  return transformSync(source, { loader: "ts" }).code;
}

export const LIBRARY = `
export class LibraryError extends Error {}
export const LIMITS = { most: 10 };
export function triple(n: number): number { return n * 3; }
export function refuse(): never { throw new LibraryError("refused"); }
`;

export const CHECKS = `import { chan, go, parallelMap } from "gort";
import * as path from "node:path";
import zlib, { gunzipSync } from "node:zlib";
import { LIMITS, LibraryError, refuse, triple } from "./library.js";

class AppError extends Error {
  code = "E_APP";
  static kind = "app";
}
function explode(): never {
  throw new AppError("boom", { cause: 7 });
}
export const fib = (n: number): number => (n < 2 ? n : fib(n - 1) + fib(n - 2));
function* upTo(n: number) { for (let i = 1; i <= n; i++) yield i; }

async function checks() {
  const results = chan<number>(1);
  const n = 10;
  await go(async () => {
    const named = (x: number) => x + LIMITS.most;
    function inner() { return named(fib(n)); }
    await results.send(await go(() => triple(inner())));
  });
  const error = await go(explode).catch((thrown) => thrown);
  let counter = 0;
  return {
    closure: await results.recv(),
    builtins: await go(() => String(gunzipSync(zlib.gzipSync(path.basename("/a/b"))))),
    dynamic: await go(async () => (await import("./library.js")).triple(2) + (await import("node:os")).EOL.length),
    mapped: await parallelMap(upTo(3), triple),
    generator: await go.with({ dedicated: true })(() => [...upTo(2), AppError.kind]),
    error: [error instanceof AppError, error.code, error.cause],
    imported: await go(refuse).catch((thrown) => thrown instanceof LibraryError),
    write: await go(() => counter++).catch((thrown) => thrown.code),
    stack: error.stack?.split("\\n")[1],
  };
}
`;

export const APP = `${CHECKS}
console.log("entry runs");
checks().then((results) => console.log(JSON.stringify(results)));
`;

export const EXPECTED = {
  closure: 195,
  builtins: "b",
  dynamic: 7,
  mapped: [3, 6, 9],
  generator: [1, 2, "app"],
  error: [true, "E_APP", 7],
  imported: true,
  write: "ERR_CAPTURED_WRITE",
};

export const COMMONJS_APP = `
const { go, gomaxprocs } = require("gort");
const { basename } = require("path");
const library = require("./library");
const { parse } = require("acorn");
console.log("entry runs");
gomaxprocs(1);
exports.rate = 3;
exports.scaled = function (n) { return n * this.rate; };
(async () => console.log(JSON.stringify([
  await go(library.bump),
  await go(() => require("./library").bump()),
  library.state.loads,
  await go(() => basename("/a/b")),
  await go(async () => parse === require("acorn").parse && typeof (await import("acorn")).parse),
  await go(() => basename(require.resolve("./library"))),
  (await go(() => __filename)) === __filename,
  await go(() => exports.scaled(2)),
  await go(() => require("./app")).catch((error) => error.code),
])))();
`;
