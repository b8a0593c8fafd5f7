// Code that istanbul has instrumented, as nyc and jest do, counts in a global table. Each thread counts in
// its own, and adds that to the main thread's as a goroutine ends.

import type { Source } from "../code";
import { onNote, Topic, tellMain } from "../thread/notes";

interface FileCoverage {
  readonly path: string;
  /** Statements, functions and branches. */
  readonly s: Record<string, number>;
  readonly f: Record<string, number>;
  readonly b: Record<string, number[]>;
}

const holder = globalThis as { __coverage__?: Record<string, FileCoverage> };

/** Each table of counts in one file's data, beside the same of another's. */
function tablesOf(file: FileCoverage, other = file): Record<string, number>[][] {
  const branches = Object.keys(file.b).map((key) => [file.b[key], other.b[key]]);
  return [[file.s, other.s], [file.f, other.f], ...branches] as Record<string, number>[][];
}

function zero(file: FileCoverage): FileCoverage {
  for (const [table] of tablesOf(file)) for (const key in table) table[key] = 0;
  return file;
}

/** For the function by which instrumented code gets its counters. */
export function countersSource(name: string, read: () => unknown): Source | undefined {
  const get = /^cov_\w+$/.test(name) ? read() : undefined;
  const file: FileCoverage | undefined = typeof get === "function" ? get() : undefined;
  if (file?.s === undefined) return undefined;
  const { path, s, f, b } = file;
  return {
    name,
    file: path,
    via: "counters",
    counters: zero(JSON.parse(JSON.stringify({ path, s, f, b }))),
  };
}

export function countersFor(source: Source): () => FileCoverage {
  holder.__coverage__ ??= {};
  const all = holder.__coverage__;
  all[source.file] ??= source.counters as FileCoverage;
  return () => all[source.file];
}

export function reportCoverage(): void {
  if (holder.__coverage__ === undefined) return;
  for (const file of Object.values(holder.__coverage__)) {
    if (!tablesOf(file).some(([table]) => Object.values(table).some(Boolean))) continue;
    tellMain(Topic.Coverage, file);
    zero(file);
  }
}

onNote<FileCoverage>(Topic.Coverage, (file) => {
  holder.__coverage__ ??= {};
  const own = holder.__coverage__[file.path];
  if (own === undefined) holder.__coverage__[file.path] = file;
  else for (const [from, to] of tablesOf(file, own)) for (const key in from) to[key] += from[key];
});
