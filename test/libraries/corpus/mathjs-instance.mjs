import { all, create } from "mathjs";

const math = create(all, { number: "BigNumber", precision: 30 });

const work = (formula) => math.format(math.evaluate(formula));
const input = "1 / 7 + 0.1";
