// A search of a range too long to finish. It gives the lowest hit, and the other threads then stop.

import { createHash } from "node:crypto";
import { parallel, range } from "gort";

/** @type {(nonce: number, block: string) => string} */
const hashOf = (nonce, block) => createHash("sha256").update(`${block} ${nonce}`).digest("hex");

const block = "Pay 5 coins to account 7";
const nonce = await parallel(range(Number.MAX_SAFE_INTEGER)).find((n) =>
  hashOf(n, block).startsWith("0000"),
);

console.log(nonce, hashOf(nonce ?? 0, block).slice(0, 12));

// Output:
// 154138 00006c69e6b8
