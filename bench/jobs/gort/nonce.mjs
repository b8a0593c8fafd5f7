import { parallel, range } from "gort";
import { items, report } from "../job.mjs";
import { proves } from "../work/nonce.mjs";

const [block, zeros] = /** @type {string[]} */ (items());

report([(await parallel(range(Number.MAX_SAFE_INTEGER)).find(proves, block, zeros)) ?? -1]);
