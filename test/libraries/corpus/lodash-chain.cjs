const _ = require("lodash");

function work(sales) {
  return _(sales)
    .groupBy("shop")
    .mapValues((rows) => _.sumBy(rows, "amount"))
    .value();
}
const input = _.times(6, (index) => ({ shop: index % 2 ? "north" : "south", amount: index }));
