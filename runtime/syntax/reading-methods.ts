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
}

function methods(names: string, gives: Gives, callback?: number): [string, ReadingMethod][] {
  return names.split(" ").map((name) => [name, { gives, callback }]);
}

export const ARRAY_READERS: ReadonlyMap<string, ReadingMethod> = new Map([
  ...methods("includes indexOf lastIndexOf join", Gives.Primitive),
  ...methods("some every findIndex findLastIndex forEach", Gives.Primitive, 2),
  ...methods("at", Gives.Member),
  ...methods("find findLast", Gives.Member, 2),
  ...methods("values keys slice concat toReversed", Gives.Members),
  ...methods("filter", Gives.Members, 2),
  ...methods("toSorted", Gives.Members, Number.POSITIVE_INFINITY),
  ...methods("entries", Gives.Entries),
  ...methods("map flatMap", Gives.Mapped, 2),
  ...methods("reduce reduceRight", Gives.Mapped, 3),
]);

export const READING_METHODS: ReadonlyMap<string, ReadingMethod> = new Map([
  ...ARRAY_READERS,
  ...methods("has toString hasOwnProperty test getTime toISOString", Gives.Primitive),
  ...methods("get", Gives.Member),
  ...methods("subarray", Gives.View),
]);
