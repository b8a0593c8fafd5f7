// Values that travel in one message, and are copied as if each had gone alone: no two share an object.

export class Lot {
  constructor(
    readonly head: unknown,
    readonly values: readonly unknown[],
  ) {}
}
