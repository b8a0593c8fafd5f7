import Decimal from "decimal.js";

const Coarse = Decimal.clone({ precision: 4 });

const work = (parts) => new Coarse(100).dividedBy(parts).toString();
const input = 7;
