// Speed-up against GOMAXPROCS, as SVG.

import { type Row, threeDigits } from "./rows";

const [WIDTH, HEIGHT] = [640, 380];
const [LEFT, RIGHT, TOP, BOTTOM] = [64, 600, 78, 326];
/** Keeps a label readable where a line crosses it. */
const HALO = 'stroke="#fff" stroke-width="4" paint-order="stroke"';
const LONGEST_TITLE = 70;
const [PARALLEL, CONCURRENT, IDEAL, INK, GRID] = [
  "#0b6bcb",
  "#c2570c",
  "#6b7280",
  "#1f2937",
  "#e5e7eb",
];

/** Text stays text: markup is escaped, and what XML cannot hold is replaced. */
function escaped(text: string): string {
  return text
    .replace(/[\p{Cc}\p{Cs}\ufffe\uffff]/gu, "\ufffd")
    .replace(/[&<>"']/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

function text(x: number, y: number, content: string, attributes = ""): string {
  return `<text x="${x.toFixed(1)}" y="${y.toFixed(1)}" ${attributes}>${escaped(content)}</text>`;
}

function line(points: number[][], colour: string, dashes = "none", width = 2): string {
  const list = points.map(([x, y]) => `${x.toFixed(1)},${y.toFixed(1)}`).join(" ");
  return `<polyline points="${list}" fill="none" stroke="${colour}" stroke-width="${width}" stroke-dasharray="${dashes}"/>`;
}

/** 1, 2 or 5 times a power of ten, so that there are about five steps. */
function stepFor(most: number): number {
  const unit = 10 ** Math.floor(Math.log10(most / 5));
  return unit * ([1, 2, 5].find((factor) => most / (unit * factor) <= 6) ?? 10);
}

export function chart(title: string, rows: readonly Row[], cores: number): string {
  const parallel = rows.filter((row) => row.mode === "parallel").sort((a, b) => a.procs - b.procs);
  const concurrent = rows.find((row) => row.mode === "concurrent")?.speedup ?? 1;
  const mostProcs = Math.max(2, ...parallel.map((row) => row.procs));
  const mostIdeal = Math.min(mostProcs, cores);
  const highest = Math.max(mostIdeal, concurrent, ...parallel.map((row) => row.speedup)) * 1.08;
  const step = stepFor(highest);
  const steps = Math.ceil(highest / step);
  const x = (procs: number): number =>
    LEFT + 24 + ((procs - 1) / (mostProcs - 1)) * (RIGHT - LEFT - 48);
  const y = (speedup: number): number => BOTTOM - (speedup / (steps * step)) * (BOTTOM - TOP);
  const across = (speedup: number): number[][] => [LEFT, RIGHT].map((end) => [end, y(speedup)]);
  const legend: [string, string, string][] = [
    ["parallel: go()", PARALLEL, "none"],
    [`concurrent, one thread: ${threeDigits(concurrent)}x`, CONCURRENT, "8 4"],
    [`ideal for CPU work, ${cores} ${cores === 1 ? "core" : "cores"}`, IDEAL, "2 4"],
  ];
  const shortTitle = title.length > LONGEST_TITLE ? `${title.slice(0, LONGEST_TITLE)}...` : title;
  const middle = 'text-ref="middle"';
  return [
    `<svg xmlns="http://www.w3.org/2000/svg" width="${WIDTH}" height="${HEIGHT}" viewBox="0 0 ${WIDTH} ${HEIGHT}" role="img" font-family="sans-serif" font-size="12" fill="${INK}">`,
    `<title>${escaped(title)}</title>`,
    `<rect width="${WIDTH}" height="${HEIGHT}" fill="#fff"/>`,
    text(LEFT, 28, shortTitle, 'font-size="15" font-weight="bold"'),
    ...legend.flatMap(([name, colour, dashes], index) => {
      const start = LEFT + [0, 130, 350][index];
      return [
        line(
          [
            [start, 50],
            [start + 22, 50],
          ],
          colour,
          dashes,
        ),
        text(start + 28, 54, name),
      ];
    }),
    ...Array.from({ length: steps + 1 }, (_, index) => index * step).flatMap((value) => [
      line(across(value), GRID, "none", 1),
      text(LEFT - 8, y(value) + 4, `${threeDigits(value)}x`, 'text-ref="end"'),
    ]),
    line(
      [1, mostIdeal, mostProcs].map((procs) => [x(procs), y(Math.min(procs, cores))]),
      IDEAL,
      "2 4",
    ),
    line(across(concurrent), CONCURRENT, "8 4"),
    line(
      parallel.map((row) => [x(row.procs), y(row.speedup)]),
      PARALLEL,
    ),
    ...parallel.flatMap(({ procs, speedup }) => [
      `<circle cx="${x(procs).toFixed(1)}" cy="${y(speedup).toFixed(1)}" r="4" fill="${PARALLEL}"/>`,
      text(
        x(procs),
        y(speedup) - 10,
        `${threeDigits(speedup)}x`,
        `${middle} fill="${PARALLEL}" ${HALO}`,
      ),
      text(x(procs), BOTTOM + 18, String(procs), middle),
    ]),
    text((LEFT + RIGHT) / 2, HEIGHT - 14, "GOMAXPROCS", middle),
    text(-(TOP + BOTTOM) / 2, 18, "speed-up over sequential", `${middle} transform="rotate(-90)"`),
    "</svg>\n",
  ].join("\n");
}
