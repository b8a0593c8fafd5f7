/** @typedef {Map<string, number>} Totals The cents that were spent, by country. */

/** @type {(totals: Totals, order: Record<string, string>) => Totals} */
export function add(totals, { country, quantity, price }) {
  const cents = Number(quantity) * Math.round(Number(price) * 100);
  return totals.set(country, (totals.get(country) ?? 0) + cents);
}

/** @type {(into: Totals, from: Totals) => Totals} */
export function merge(into, from) {
  for (const [country, cents] of from) into.set(country, (into.get(country) ?? 0) + cents);
  return into;
}
