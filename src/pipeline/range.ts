import { checkInteger } from "../check";

/** @internal */
export class Range implements Iterable<number> {
  constructor(readonly count: number) {}

  *[Symbol.iterator](): Iterator<number> {
    for (let next = 0; next < this.count; next++) yield next;
  }
}

/**
 * The integers from 0 up to `count`. As the source of a pipeline, only the bounds travel.
 *
 *     const rows = await parallelMap(range(height), (y) => renderRow(y));
 */
export function range(count: number): Iterable<number> {
  return new Range(checkInteger(count, "The count of range", 0, Number.MAX_SAFE_INTEGER));
}
