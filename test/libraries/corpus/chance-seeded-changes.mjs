import Chance from "chance";

const chance = new Chance(42);

const work = (count) => Array.from({ length: count }, () => chance.guid());
const input = 3;
