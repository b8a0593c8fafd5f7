// The work on real data, which gort and piscina share. Each task has an input and a weight for its result,
// by which the result is checked.

import { parse } from "acorn";
import { marked } from "marked";
import { z } from "zod";
import { range } from "./tasks.mjs";

/** @typedef {{ id: number, name: string, email: string, price: number, active: boolean, city: string }} Customer */

export const makeWords = () => range(20_000).map((index) => `word${index * 7}`);
const WORDS = new Set(makeWords());
const PRICES = new Map(range(1000).map((id) => [id, { net: id / 4, rate: id % 3 }]));

/** @type {(word: string) => number} */
export const lookUp = (word) => (WORDS.has(word) ? 1 : 0);

/** @param {number} count */
export function totalPrices(count) {
  let total = 0;
  for (let index = 0; index < count; index++) {
    const price = PRICES.get(index % 1000);
    if (price !== undefined) total += price.net * price.rate;
  }
  return total;
}

/** @type {() => Customer[]} */
export const makeCustomers = () =>
  range(1000).map((id) => ({
    id,
    name: `Customer ${id}`,
    email: `customer${id}@example.com`,
    price: id * 1.25 + 0.1,
    active: id % 2 === 0,
    city: ["Porto", "Kraków", "Lagos"][id % 3],
  }));

/** @type {(rows: Customer[]) => Customer[]} */
export const reprice = (rows) =>
  rows.map(({ id, name, email, price, active, city }) => ({
    id,
    name,
    email,
    price: price * 2,
    active,
    city,
  }));

/** @type {<T>(value: T) => T} */
export const echo = (value) => value;

/** @type {(data: Uint8Array) => Uint8Array} */
export function stamp(data) {
  data[0]++;
  return data;
}

/** @param {string} source */
export function parseScript(source) {
  for (const sourceType of /** @type {const} */ (["module", "commonjs"])) {
    try {
      return parse(source, { ecmaVersion: "latest", sourceType });
    } catch {}
  }
  return undefined;
}

/** @type {(text: string) => string} */
export const render = (text) => marked.parse(text, { async: false });

const Order = z.object({
  customer: z.object({ id: z.number().int(), email: z.email() }),
  lines: z.array(
    z.object({
      sku: z.string().regex(/^[A-Z]{3}-\d+$/),
      title: z.string().trim(),
      cents: z.number().int(),
      count: z.number().positive(),
    }),
  ),
});

export const makeOrder = () =>
  JSON.stringify({
    customer: { id: 7, email: "buyer@example.com" },
    lines: range(100).map((index) => ({
      sku: `ABC-${index}`,
      title: ` Item ${index} `,
      cents: 100 + index,
      count: 1 + (index % 3),
    })),
  });

/** @param {string} body */
export function priceOrder(body) {
  const { customer, lines } = Order.parse(JSON.parse(body));
  const priced = lines.map(({ sku, title, cents, count }) => ({
    sku,
    title,
    total: cents * count,
  }));
  return JSON.stringify({ customer: customer.id, lines: priced });
}
