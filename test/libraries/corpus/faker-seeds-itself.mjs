import { faker } from "@faker-js/faker/locale/en";

function work(seed) {
  faker.seed(seed);
  return { name: faker.person.fullName(), city: faker.location.city() };
}
const input = 7;
