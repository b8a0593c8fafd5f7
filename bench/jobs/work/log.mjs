/** @typedef {{ route: string, status: number, ms: number }} Request */
/** @typedef {Record<string, { count: number, errors: number, ms: number }>} Tally */

/** @type {(line: string) => Request} */
export function parse(line) {
  const { path, status, ms } = JSON.parse(line);
  return { route: path.replace(/\d+/g, ":id"), status, ms };
}

/** @type {(tally: Tally, request: Request) => Tally} */
export function count(tally, { route, status, ms }) {
  tally[route] ??= { count: 0, errors: 0, ms: 0 };
  const entry = tally[route];
  entry.count++;
  entry.errors += status >= 500 ? 1 : 0;
  entry.ms += ms;
  return tally;
}

/** @type {(into: Tally, from: Tally) => Tally} */
export function merge(into, from) {
  for (const [route, { count, errors, ms }] of Object.entries(from)) {
    const before = into[route] ?? { count: 0, errors: 0, ms: 0 };
    into[route] = {
      count: before.count + count,
      errors: before.errors + errors,
      ms: before.ms + ms,
    };
  }
  return into;
}

/** @type {(tally: Tally) => string[]} */
export const summary = (tally) => Object.entries(tally).map((entry) => JSON.stringify(entry));

/** @type {(lines: string[]) => Request[]} */
export default (lines) => lines.map(parse);
