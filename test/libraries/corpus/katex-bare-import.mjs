import katex from "katex";
import "katex/contrib/mhchem";

const work = (formula) => katex.renderToString(formula, { throwOnError: false });
const input = "\\ce{H2O}";
