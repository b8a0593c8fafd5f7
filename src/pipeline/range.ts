import { checkInteger } from "../check";

/** @internal */
export class Range implements Iterable<number> {
  constructor(
    readonly start: number,
    readonly end: number,
  ) {}

  *[Symbol.iterator](): Iterator<number> {
    for (let next = this.start; next < this.end; next++) yield next;
  }
}

/**
 * The integers from 0 up to `count`, or from `start` up to `end`. As the source of a pipeline, only the bounds travel.
 *
 *     const rows = await parallelMap(range(height), (y) => renderRow(y));
 */
export function range(count: number): Iterable<number>;
export function range(start: number, end: number): Iterable<number>;
export function range(first: number, second?: number): Iterable<number> {
  const most = Number.MAX_SAFE_INTEGER;
  if (second === undefined) return new Range(0, checkInteger(first, "The count of range", 0, most));
  const start = checkInteger(first, "The start of range", -most, most);
  const end = checkInteger(second, "The end of range", -most, Math.min(most, start + most));
  return new Range(start, Math.max(start, end));
}
