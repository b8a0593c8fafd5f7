// The README's chart: for each headline row, gort's time beside its rivals'.

/** @typedef {{ title: string, bars: { name: string, time: number, text: string }[] }} Group */

const [WIDTH, LEFT, LONGEST, PITCH, GAP] = [680, 16, 470, 19, 30];
/** @type {Record<string, string>} */
const FILLS = { gort: "#0b6bcb", "one thread": "#d1d5db" };

/**
 * Titles and names are the suite's own, so they need no escaping.
 * @param {Group[]} entries
 */
export function barChart(entries) {
  const heightOf = (/** @type {Group[]} */ groups) =>
    groups.reduce((sum, { bars }) => sum + GAP + bars.length * PITCH, 0);
  const height = heightOf(entries) + 40;
  const parts = entries.flatMap(({ title, bars }, row) => {
    const [top, slowest] = [
      heightOf(entries.slice(0, row)) + 22,
      Math.max(...bars.map((bar) => bar.time)),
    ];
    return [
      `<text x="${LEFT}" y="${top}" font-weight="bold">${title}</text>`,
      ...bars.flatMap(({ name, time, text }, index) => {
        const [y, width] = [top + 7 + index * PITCH, (time / slowest) * LONGEST];
        const fill = FILLS[name] ?? "#8b93a1";
        return [
          `<rect x="${LEFT}" y="${y}" width="${width.toFixed(1)}" height="15" fill="${fill}"/>`,
          `<text x="${(LEFT + width + 6).toFixed(1)}" y="${y + 12}">${name} ${text}</text>`,
        ];
      }),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="sans-serif" font-size="13" fill="#1f2937">`,
    "<title>Times of gort, one thread and piscina</title>",
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...parts,
    `<text x="${LEFT}" y="${height - 14}" fill="#6b7280">Node ${process.versions.node.split(".")[0]}, two threads in each pool. Shorter is better. Each group has its own scale.</text>`,
    "</svg>\n",
  ].join("\n");
}
