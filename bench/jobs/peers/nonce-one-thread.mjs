import { items, report } from "../job.mjs";
import search from "../work/nonce.mjs";

const [block, zeros] = /** @type {string[]} */ (items());

report([search([0, Number.MAX_SAFE_INTEGER, block, zeros])]);
