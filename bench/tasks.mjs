// The work itself, which every rival in Node shares.

/** @param {number} x */
export function double(x) {
  return x * 2;
}

/**
 * Keeps a core busy for a time in step with `rounds`.
 * @param {number} rounds
 */
export function burn(rounds) {
  let state = rounds | 1;
  for (let round = 0; round < rounds; round++) {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
  }
  return state & 0xffff;
}

/** @param {Uint8Array} data */
export function lastByte(data) {
  return data[data.length - 1];
}

/** @param {number} index */
export function makeRecord(index) {
  return { id: index, name: "sensor", value: index / 4, valid: true };
}

/** @typedef {ReturnType<typeof makeRecord>} Reading */

/** @param {Reading} record */
export function weighRecord({ id, name, value, valid }) {
  return valid ? id + name.length + value : 0;
}

/**
 * 256 KB in one piece. `repeat` would give a rope, which its first reader pays to join.
 * @param {number} index
 */
export function makeText(index) {
  return Buffer.alloc(2 ** 18, `${index} `).toString("latin1");
}

/** @param {string} text */
export function weighText(text) {
  return text.length + text.charCodeAt(0) + text.charCodeAt(text.length - 2);
}

/** @param {number[]} numbers */
export function sum(numbers) {
  return numbers.reduce((total, number) => total + number, 0);
}

/** @param {number} length */
export function range(length) {
  return Array.from({ length }, (_, index) => index);
}

export function roundsPerMillisecond() {
  const times = range(8).map(() => {
    const began = performance.now();
    burn(5e6);
    return performance.now() - began;
  });
  return 5e6 / Math.min(...times);
}
