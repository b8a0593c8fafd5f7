const numeral = require("numeral");

const FORMATS = { bytes: "0.0 b", money: "$0,0.00", share: "0%" };

const work = (row) => Object.entries(row).map(([kind, n]) => numeral(n).format(FORMATS[kind]));
const input = { bytes: 3_400_000, money: 1234.5, share: 0.31 };
