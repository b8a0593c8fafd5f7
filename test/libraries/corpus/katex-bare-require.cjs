const katex = require("katex");
require("katex/contrib/mhchem");

function work(formula) {
  return katex.renderToString(formula, { throwOnError: false, output: "mathml" });
}
const input = "\\ce{CO2 + C -> 2 CO}";
