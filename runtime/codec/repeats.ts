// Numbers the objects of a message, so that one that comes again is written as its number.

/** Up to this many objects, a list finds repeats faster than a Set. Without it: small objects take 1.12x. */
const LISTED = 8;

export class Repeats {
  count = 0;
  private readonly listed: (object | undefined)[] = new Array(LISTED).fill(undefined);
  /** One operation both looks and adds, while nothing repeats. */
  private seen: Set<object> | undefined = undefined;
  private numbers: Map<object, number> | undefined = undefined;

  /** The object's number if it was met before. Otherwise it gets the next, and this gives -1. */
  find(value: object): number {
    const { count, listed } = this;
    if (count >= LISTED) return this.findAmongMany(value);
    for (let index = 0; index < count; index++) if (listed[index] === value) return index;
    listed[this.count++] = value;
    return -1;
  }

  private findAmongMany(value: object): number {
    if (this.numbers === undefined) {
      this.seen ??= new Set(this.listed as object[]);
      if (this.seen.add(value).size > this.count) {
        this.count++;
        return -1;
      }
      this.numbers = new Map();
      for (const each of this.seen) this.numbers.set(each, this.numbers.size);
    }
    const found = this.numbers.get(value);
    if (found === undefined) this.numbers.set(value, this.count++);
    return found ?? -1;
  }

  clear(): void {
    for (let index = Math.min(this.count, LISTED) - 1; index >= 0; index--)
      this.listed[index] = undefined;
    this.seen = this.numbers = undefined;
    this.count = 0;
  }
}
