export interface Row {
  /** sequential: one call at a time. concurrent: Promise.all on one thread. parallel: go(). */
  mode: "sequential" | "concurrent" | "parallel";
  procs: number;
  /** For all the inputs together. */
  medianMs: number;
  /** Relative margin of error, in percent. */
  rme: number;
  /** Against the sequential row. */
  speedup: number;
}

/** @internal */
export function threeDigits(value: number): string {
  return String(Number(value.toPrecision(3)));
}

/** @internal */
export function formatTable(rows: readonly Row[]): string {
  const cells = [
    ["mode", "procs", "median", "error", "speed-up"],
    ...rows.map(({ mode, procs, medianMs, rme, speedup }) => [
      mode,
      String(procs),
      `${threeDigits(medianMs)} ms`,
      `±${rme.toFixed(1)}%`,
      `${speedup.toFixed(2)}x`,
    ]),
  ];
  const widths = cells[0].map((_, column) => Math.max(...cells.map((row) => row[column].length)));
  const pad = (cell: string, column: number): string =>
    column === 0 ? cell.padEnd(widths[column]) : cell.padStart(widths[column]);
  const rule = widths.map((width, column) => (column === 0 ? "" : ":").padStart(width, "-"));
  return [cells[0], rule, ...cells.slice(1)]
    .map((row) => `| ${row.map(pad).join(" | ")} |`)
    .join("\n");
}
