// Heat spreads over a square plate, whose top edge is held hot.

/** @type {(size: number) => Float64Array} */
export const plate = (size) =>
  new Float64Array(new SharedArrayBuffer(size * size * 8)).fill(100, 0, size);

/** @type {(y: number, from: Float64Array, to: Float64Array, size: number) => void} */
export function relaxRow(y, from, to, size) {
  for (let at = y * size + 1; at < (y + 1) * size - 1; at++)
    to[at] = (from[at - 1] + from[at + 1] + from[at - size] + from[at + size]) / 4;
}

/** @param {[first: number, end: number, from: Float64Array, to: Float64Array, size: number]} task */
export default function relaxRows([first, end, from, to, size]) {
  for (let y = first; y < end; y++) relaxRow(y, from, to, size);
}

/** @type {(cells: Float64Array) => number} */
export const heatOf = (cells) => Math.round(cells.reduce((total, cell) => total + cell, 0));
