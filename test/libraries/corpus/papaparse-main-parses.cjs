const Papa = require("papaparse");

const config = { header: true, dynamicTyping: true, transformHeader: (name) => name.trim() };
const rates = {};
Papa.parse("currency, rate\nGBP,1.2\nCHF,1.05", {
  ...config,
  step({ data }) {
    rates[data.currency] = data.rate;
  },
});

function work(csv) {
  const { data } = Papa.parse(csv, config);
  return Papa.unparse(data.map((row) => ({ ...row, euros: row.sum * rates[row.currency] })));
}
const input = "currency, sum\nGBP,10\nCHF,200";
