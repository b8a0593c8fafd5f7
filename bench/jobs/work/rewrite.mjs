/** @typedef {{ time: string, method: string, path: string, status: number, ms: number }} Request */

/** @type {(line: string) => Request} */
export const parse = (line) => JSON.parse(line);

/** @type {(request: Request) => boolean} Three requests in four pass. */
export const isRead = (request) => request.method === "GET";

/** @type {(request: Request) => string} */
export const format = ({ time, path, status, ms }) =>
  JSON.stringify({ time, route: path.replace(/\d+/g, ":id"), failed: status >= 500, ms });

/** @type {(lines: string[]) => string} */
export default (lines) =>
  lines
    .map(parse)
    .filter(isRead)
    .map((request) => `${format(request)}\n`)
    .join("");
