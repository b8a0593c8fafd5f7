import Decimal from "decimal.js";

Decimal.set({ rounding: Decimal.ROUND_HALF_EVEN });

const work = (amount) => new Decimal(amount).toFixed(2);
const input = "2.345";
