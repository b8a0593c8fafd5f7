const pluralize = require("pluralize");

pluralize.addIrregularRule("gadget", "gadgetry");

const work = (word) => pluralize(word, 2);
const input = "gadget";
