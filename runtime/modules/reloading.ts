// Which modules other threads may load. The entry file and the file that calls gort are never run
// again, so neither is a module that imports one of them, however indirectly.

import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { cached } from "../cached";
import { Link, type Source } from "../code";
import { attempt } from "../errors";
import { MAIN, self } from "../memory/roster";
import { storeJson } from "../memory/texts";
import { callerMark, callingFile, spawningFile } from "../scripts/caller";
import { loadedModules, resolveLocal, withModuleList } from "../scripts/loaded-modules";
import { isInPackage, maySpawn } from "../syntax/files";
import { jestRequire, requireCache, testFile } from "../toolchains/runners";
import { scriptIdOf, scriptSourceOf } from "../v8/natives";
import { rememberLink } from "./load";
import { stampFiles } from "./stamps";

export interface Request {
  readonly specifier: string;
  /** Undefined for a builtin, and for a package that only `import` can resolve. */
  readonly path: string | undefined;
}

const resolved = new Map<string, Request[]>();
const spawners = new Map<string, boolean>();
let entry: string | undefined;

/** What a loaded module imports. */
export function requestsOf(path: string): Request[] {
  const specifiers = loadedModules().get(path)?.requests() ?? [];
  // A CommonJS module may have required more since.
  return cached(resolved, `${specifiers.length} ${path}`, () =>
    specifiers.map((specifier) => ({ specifier, path: resolveLocal(path, specifier) })),
  );
}

/** The file, and those that it imports, however indirectly. It does not look inside packages. */
export function filesReachedFrom(path: string): Set<string> {
  return withModuleList(() => {
    const reached = new Set([path]);
    for (const file of reached) {
      if (!isInPackage(file))
        for (const next of requestsOf(file)) if (next.path) reached.add(next.path);
    }
    return reached;
  });
}

export function entryFile(): string | undefined {
  entry ??= attempt(() => require.resolve(resolve(process.argv[1])));
  const test = testFile();
  return test === undefined ? entry : resolve(test);
}

/** Whether the file is known to call gort, or looks as if it does. */
export function isSpawner(path: string): boolean {
  return cached(spawners, path, () => {
    // A library may be megabytes long, and bytes are quicker to search than to decode.
    const bytes = attempt(() => readFileSync(path)) ?? Buffer.alloc(0);
    const mayImport = !isInPackage(path) || bytes.includes('"gort"') || bytes.includes("'gort'");
    return mayImport && maySpawn(bytes.toString("latin1"));
  });
}

export function mayLoadAgain(path: string): boolean {
  // Whatever a pool thread has loaded, every pool thread can load.
  if (self !== MAIN) return true;
  if (path === entryFile()) return false;
  if (isInPackage(path)) return !isSpawner(path) || path !== callingFile();
  const reached = [...filesReachedFrom(path)];
  if (reached.includes(entryFile() as string)) return false;
  // A file may have been given its `go` by another, which its text does not show.
  const spawner = spawningFile();
  if (spawner !== undefined) spawners.set(spawner, true);
  const callers = reached.filter((file) => !isInPackage(file) && isSpawner(file));
  return callers.length === 0 || !callers.includes(callingFile() as string);
}

const loads = new Map<string, { module: WeakRef<object>; reloads: number }>();

function reloadsOf(path: string): number {
  const module = requireCache()[path];
  const last = loads.get(path);
  if (module === undefined || last?.module.deref() === module) return last?.reloads ?? 0;
  const reloads = last === undefined ? 0 : last.reloads + 1;
  loads.set(path, { module: new WeakRef(module), reloads });
  return reloads;
}

/** The text that holds a module as jest compiled it, if the module exports a function of its own; or 0. */
function compiledOf(path: string): number {
  const exports = Object(requireCache()[path]?.exports);
  const members = attempt(() => [exports, ...Object.values(exports)]) ?? [];
  const sources = members.flatMap((each) =>
    typeof each === "function" && scriptIdOf(each) >= 0 ? [scriptSourceOf(each)] : [],
  );
  // Only instrumented code names its file, and a thread can compile any other for itself.
  const source = sources.find((each) => each.includes(`var path = ${JSON.stringify(path)}`));
  return source === undefined ? 0 : storeJson(source);
}

function tableOf(
  files: readonly string[],
  numberFor: (path: string) => number,
): Record<string, number> | undefined {
  const entries = files.map((path) => [path, numberFor(path)]).filter(([, number]) => number !== 0);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** `path` is the module's, if the source has one that is a file. `value` is what the link gives here. */
export function linkIfLoadable(
  source: Source,
  path: string | undefined,
  value: unknown,
): Link | undefined {
  const mark = callerMark();
  if (path !== undefined && !mayLoadAgain(path)) return undefined;
  const reached = path !== undefined && self === MAIN ? [...filesReachedFrom(path)] : [];
  const files = reached.filter((file) => !isInPackage(file));
  // A query makes another module of the same file.
  const isStamped = reached.length > 0 && !source.specifier?.includes("?");
  const link = new Link({
    ...source,
    stamps: isStamped ? stampFiles(reached, reloadsOf) : undefined,
    reloads: tableOf(files, reloadsOf),
    compiled: jestRequire() && tableOf(files, compiledOf),
  });
  return value === undefined ? link : rememberLink(link, value, mark === callerMark());
}
