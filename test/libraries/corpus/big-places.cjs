const Big = require("big.js");

Big.DP = 2;

function work([total, people]) {
  return new Big(total).div(people).toString();
}
const input = ["100", 3];
