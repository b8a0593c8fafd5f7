import { go } from "gort";

/** @param {number} x */
const double = (x) => x * 2;
console.log(await go((x) => double(x), 21));
