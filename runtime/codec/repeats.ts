// Numbers the objects of a message, so that one that comes again is written as its number.

export class Repeats {
  count = 0;
  /** One operation both looks and adds, while nothing repeats. */
  private seen: Set<object> | undefined = undefined;
  private numbers: Map<object, number> | undefined = undefined;

  /** The object's number if it was met before. Otherwise it gets the next, and this gives -1. */
  find(value: object): number {
    if (this.numbers === undefined) {
      this.seen ??= new Set();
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
    this.seen = this.numbers = undefined;
    this.count = 0;
  }
}
