import { en, Faker, generateMersenne53Randomizer } from "@faker-js/faker";

const faker = new Faker({ locale: [en], randomizer: generateMersenne53Randomizer(7) });

const work = (count) => Array.from({ length: count }, () => faker.person.firstName());
const input = 3;
