// Builds the runtime as the checker runs it: with the checker's atomics and clock, small capacities, and
// an allocator that tells the shadow what it does. A change that finds nothing to change is an error.

import { readdirSync, readFileSync } from "node:fs";
import { basename } from "node:path";
import { fileURLToPath } from "node:url";

const here = (path) => fileURLToPath(new URL(path, import.meta.url));

/** A value for each member of the enum in runtime/memory/capacities.ts. */
const SHRUNK = {
  FirstQueue: 2,
  KeptQueue: 2,
  MostStolen: 2,
  FirstLedger: 1,
  KeptLedger: 1,
  FirstRing: 1,
  KeptRing: 2,
  FirstBuckets: 1,
  CachedBlocks: 2,
  Batch: 2,
  PendingNotifies: 1,
};
/** How tsc writes a use of a const enum. */
const CAPACITY = /\d+ \/\* Capacity\.(\w+) \*\//g;

/** The build erases enums, so a scenario names a member as `globalThis.enums.Job.Outputs`. This gives their values. */
function enumMembers() {
  const files = readdirSync(here("../../build"), { recursive: true });
  const texts = files
    .filter((file) => file.endsWith(".js"))
    .map((file) => readFileSync(here(`../../build/${file}`), "utf8"));
  const uses = [...texts.join("").matchAll(/(-?\d+) \/\* (\w+\.\w+) \*\//g)];
  return Object.fromEntries(uses.map(([, value, name]) => [`globalThis.enums.${name}`, value]));
}

let members;

/** Each is [file, text, replacement]. */
const HOOKS = [
  ["invariants", /process.env.GORT_ASSERT === "1"/, "true"],
  ["invariants", /function abort\(error\) \{/, "$& throw error;"],
  [
    "idle",
    /export function mark\(/,
    "export const favour = (thread) => (found.spinner = thread); $&",
  ],
  ["heap", /export function free\(at\) \{/, "$& gortShadow.freed(at);"],
  [
    "heap",
    /export function tryAllocate\(/,
    `$&size, ...rest) { return gortShadow.allocated(allocateUnseen(size, ...rest), size); }
    function allocateUnseen(`,
  ],
];

/** `fault` is one more change, which plants a mistake in the runtime. */
export async function bundle(fault) {
  const { build } = await import("esbuild");
  members ??= enumMembers();
  const changes = new Set(fault === undefined ? HOOKS : [fault, ...HOOKS]);
  const unused = new Set(Object.keys(SHRUNK));
  const shrink = (_, name) => {
    if (!(name in SHRUNK)) throw new Error(`the checker does not shrink Capacity.${name}`);
    unused.delete(name);
    return SHRUNK[name];
  };
  const seam = (builder) => {
    builder.onResolve({ filter: /\/(atomics|clock)(\.js)?$/ }, ({ path }) => ({
      path: here(path.includes("atomics") ? "atomics.mjs" : "clock.mjs"),
    }));
    builder.onLoad({ filter: /\.js$/ }, ({ path }) => {
      let contents = readFileSync(path, "utf8");
      for (const change of changes) {
        const [file, text, replacement] = change;
        if (basename(path, ".js") !== file || !text.test(contents)) continue;
        contents = contents.replace(text, replacement);
        changes.delete(change);
      }
      return { contents: contents.replace(CAPACITY, shrink) };
    });
  };
  const { outputFiles } = await build({
    entryPoints: [here("scenarios.mjs")],
    bundle: true,
    packages: "external",
    platform: "node",
    format: "cjs",
    define: { ...members, __dirname: JSON.stringify(here("../../dist")) },
    write: false,
    logLevel: "silent",
    plugins: [{ name: "seam", setup: seam }],
  });
  for (const [file, text] of changes) throw new Error(`there is no ${text} in ${file}.js`);
  for (const name of unused) throw new Error(`the runtime does not use Capacity.${name}`);
  return outputFiles[0].text;
}
