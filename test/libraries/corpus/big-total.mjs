import Big from "big.js";

const work = (lines) =>
  lines.reduce((total, { price, count }) => total.plus(Big(price).times(count)), Big(0));
const input = [
  { price: "0.1", count: 3 },
  { price: "4.35", count: 100 },
];
