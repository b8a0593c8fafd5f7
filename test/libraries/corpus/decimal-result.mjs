import Decimal from "decimal.js";

const VAT = new Decimal("0.23");

const work = (prices) => Decimal.sum(...prices).times(VAT.plus(1));
const input = ["0.10", "0.20", "19.99"];
