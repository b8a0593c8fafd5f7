import createDebug from "debug";

const debug = createDebug("shop:basket");

function work(prices) {
  debug("adding %d prices", prices.length);
  return prices.reduce((total, price) => total + price, 0);
}
const input = [3, 4, 5];
