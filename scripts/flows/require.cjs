const assert = require("node:assert/strict");
const { go } = require("gort");

go((a, b) => a * b, 6, 7).then((product) => {
  assert.equal(product, 42);
  console.log("ok");
});
