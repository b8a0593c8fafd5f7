// What the program's files have done to the main thread as a whole: their bare imports, and their assignments to
// globals and built-ins. The main thread publishes that in the heap before each spawn. Another thread catches up with
// it before it reads a goroutine's function, and compares its built-ins after.

import { readFileSync } from "node:fs";
import { Link } from "../../runtime/code";
import { attempt } from "../../runtime/errors";
import { load, store } from "../../runtime/memory/atomics";
import { Region } from "../../runtime/memory/map";
import { MAIN, self } from "../../runtime/memory/roster";
import { readJson, storeJson } from "../../runtime/memory/texts";
import { loadedModules, withModuleList } from "../../runtime/scripts/loaded-modules";
import { isInPackage } from "../../runtime/syntax/files";
import { bareImportsIn } from "./bare-imports";
import {
  type Assigned,
  type Assignment,
  assignmentsIn,
  compareBuiltIns,
  spell,
  trapMissingGlobals,
  valueAt,
} from "./globals";
import { loadPreludes } from "./preludes";

interface Published {
  /** The addresses of their links, in order. */
  readonly imports: readonly number[];
  readonly assigned: readonly Assigned[];
}

/** The main thread's knowledge of the program. */
const program = {
  /** By path: whether each file that has been read may have a bare import. */
  files: new Map<string, boolean>(),
  /** The functions that have been spawned, and the packages that they use. A new one leads to another look. */
  labels: new Set<number>(),
  lastLabel: 0,
  used: new Set<string>(),
  imports: [] as number[],
  /** Each with its value as it was last published. */
  assignments: new Map<Assignment, unknown>(),
};
/** What this thread has dealt with, of the texts that were published. */
const reached = { loaded: 0, compared: 0 };

/** A file that does not match is not parsed. */
const MAY_IMPORT_BARE = /\bimport\s*["'(]|(^|[;{)]|\belse)\s*require\s*\(/m;
const ASSIGNS =
  /\b([A-Z]\w*|global\w*|console)(?:\.[\w$]+| as [^)\n]*\)|\[[^\]\n]*\])+\s*(?:\?\?|\|\|)?=(?![=>])|\.(?:assign|define\w+)\(\s*([A-Z]\w*|global\w*|console)\b/g;

/** A quick look, which saves parsing most files. */
function mayAssignGlobal(text: string): boolean {
  return [...text.matchAll(ASSIGNS)].some(([, one, other]) => (one ?? other) in globalThis);
}

function publish(): void {
  const { imports, assignments } = program;
  const assigned = [...assignments].flatMap(([assignment, value]): Assigned[] =>
    value === undefined ? [] : [[assignment, spell(value)]],
  );
  if (imports.length + assigned.length > 0 || load(Region.Program) !== 0)
    store(Region.Program, storeJson({ imports, assigned } satisfies Published));
}

function readFiles(): void {
  const own = [...loadedModules().values()].filter(({ path }) => !isInPackage(path));
  for (const { path } of own.filter((file) => !program.files.has(file.path))) {
    const text = attempt(() => readFileSync(path, "latin1")) ?? "";
    program.files.set(path, MAY_IMPORT_BARE.test(text));
    if (mayAssignGlobal(text))
      for (const each of assignmentsIn(path)) program.assignments.set(each, valueAt(each));
  }
  const importers = own.filter(({ path }) => program.files.get(path));
  const bare = importers.length === 0 ? undefined : bareImportsIn(importers, program.used);
  program.imports = [...new Set(bare?.imports.map((source) => new Link(source).at))];
  publish();
  if (!bare?.isAnyUpcoming) return;
  program.labels.clear();
  program.lastLabel = 0;
}

/** For the main thread, as it packs a goroutine's function. */
export function publishProgram(label: number): void {
  if (self !== MAIN) return;
  const isNew =
    label !== program.lastLabel && program.labels.size !== program.labels.add(label).size;
  program.lastLabel = label;
  if (isNew) withModuleList(readFiles);
  if (program.assignments.size === 0) return;
  for (const [assignment, before] of program.assignments) {
    const value = valueAt(assignment);
    if (Object.is(value, before)) continue;
    program.assignments.set(assignment, value);
    if (spell(value) !== spell(before)) publish();
  }
}

/** For the main thread, as it packs a link that leads to these packages and files. */
export function noteUsed(homes: ReadonlySet<string>): void {
  const before = program.used.size;
  for (const home of homes) program.used.add(home);
  if (program.used.size > before && [...program.files.values()].includes(true)) readFiles();
}

/** May throw NotLoaded. */
export function catchUpWithProgram(): void {
  const at = load(Region.Program);
  if (at === reached.loaded || self === MAIN) return;
  const { imports, assigned } = readJson<Published>(at);
  loadPreludes(imports);
  trapMissingGlobals(assigned);
  reached.loaded = at;
}

export function checkProgram(): void {
  if (reached.compared === reached.loaded) return;
  compareBuiltIns(readJson<Published>(reached.loaded).assigned);
  reached.compared = reached.loaded;
}

/** For a file that has been read. The look for a bare import matches any `import()` too. */
export function mayCallImport(path: string): boolean {
  return program.files.get(path) === true;
}

export function isAnyPublished(): boolean {
  return self === MAIN ? program.assignments.size > 0 : reached.loaded !== 0;
}
