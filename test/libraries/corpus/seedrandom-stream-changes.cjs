const seedrandom = require("seedrandom");

const random = seedrandom("dice");

const work = (sides) => Math.ceil(random() * sides);
const input = 1000;
