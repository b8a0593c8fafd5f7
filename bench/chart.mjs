// The README's chart: for each headline row, gort's time beside the best rival's.

/** @typedef {{ title: string, bars: { name: string, time: number, text: string }[] }} Group */

const [WIDTH, LEFT, LONGEST, PITCH] = [680, 16, 470, 68];

/**
 * Titles and names are the suite's own, so they need no escaping.
 * @param {Group[]} entries
 */
export function barChart(entries) {
  const height = entries.length * PITCH + 40;
  const parts = entries.flatMap(({ title, bars }, row) => {
    const [top, slowest] = [row * PITCH + 22, Math.max(...bars.map((bar) => bar.time))];
    return [
      `<text x="${LEFT}" y="${top}" font-weight="bold">${title}</text>`,
      ...bars.flatMap(({ name, time, text }, index) => {
        const [y, width] = [top + 7 + index * 19, (time / slowest) * LONGEST];
        const fill = index === 0 ? "#0b6bcb" : "#9ca3af";
        return [
          `<rect x="${LEFT}" y="${y}" width="${width.toFixed(1)}" height="15" fill="${fill}"/>`,
          `<text x="${(LEFT + width + 6).toFixed(1)}" y="${y + 12}">${name} ${text}</text>`,
        ];
      }),
    ];
  });
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${height}" viewBox="0 0 ${WIDTH} ${height}" role="img" font-family="sans-serif" font-size="13" fill="#1f2937">`,
    "<title>Time for each operation: gort beside the rival of its target</title>",
    `<rect width="${WIDTH}" height="${height}" fill="#fff"/>`,
    ...parts,
    `<text x="${LEFT}" y="${height - 14}" fill="#6b7280">Time for each operation; shorter is better. Each pair has its own scale.</text>`,
    "</svg>\n",
  ].join("\n");
}
