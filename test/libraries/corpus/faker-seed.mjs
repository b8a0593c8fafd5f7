import { faker } from "@faker-js/faker/locale/en";

faker.seed(123);

const work = (count) => Array.from({ length: count }, () => faker.string.uuid());
const input = 2;
