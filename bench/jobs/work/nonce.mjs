// Proof of work: the first number whose hash begins with enough zeros.

import { hash } from "node:crypto";

/** @type {(nonce: number, block: string, zeros: string) => boolean} */
export const proves = (nonce, block, zeros) => hash("sha256", block + nonce).startsWith(zeros);

/** @param {[first: number, end: number, block: string, zeros: string]} task */
export default function search([first, end, block, zeros]) {
  for (let nonce = first; nonce < end; nonce++) if (proves(nonce, block, zeros)) return nonce;
  return -1;
}
