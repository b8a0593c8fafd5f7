// The methods of arrays, maps, sets and the like that leave their object as it is.

export const enum Gives {
  Primitive,
  Member,
  /** A new list of members. */
  Members,
  Entries,
  /** Another view of the same bytes. */
  View,
  /** Whatever its callback does. */
  Mapped,
}

export interface ReadingMethod {
  readonly gives: Gives;
  /** For one that takes a callback: the first so many parameters of that are not the object itself. */
  readonly callback?: number;
  /** Whether its callback's first parameter is a total, which may start as a member. */
  readonly folds?: boolean;
}

function methods(
  names: string,
  gives: Gives,
  more?: Omit<ReadingMethod, "gives">,
): [string, ReadingMethod][] {
  return names.split(" ").map((name) => [name, { gives, ...more }]);
}

export const ARRAY_READERS: ReadonlyMap<string, ReadingMethod> = new Map([
  ...methods("includes indexOf lastIndexOf join", Gives.Primitive),
  ...methods("some every findIndex findLastIndex forEach", Gives.Primitive, { callback: 2 }),
  ...methods("at", Gives.Member),
  ...methods("find findLast", Gives.Member, { callback: 2 }),
  ...methods("values keys slice concat toReversed", Gives.Members),
  ...methods("filter", Gives.Members, { callback: 2 }),
  ...methods("toSorted", Gives.Members, { callback: Number.POSITIVE_INFINITY }),
  ...methods("entries", Gives.Entries),
  ...methods("map flatMap", Gives.Mapped, { callback: 2 }),
  ...methods("reduce reduceRight", Gives.Mapped, { callback: 3, folds: true }),
]);

export const READING_METHODS: ReadonlyMap<string, ReadingMethod> = new Map([
  ...ARRAY_READERS,
  ...methods("has toString hasOwnProperty test getTime toISOString", Gives.Primitive),
  ...methods("get", Gives.Member),
  ...methods("subarray", Gives.View),
]);
