import seedrandom from "seedrandom";

seedrandom("dice", { global: true });

const work = (sides) => Math.ceil(Math.random() * sides);
const input = 1e12;
