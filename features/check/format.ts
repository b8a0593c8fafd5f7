// What `gort check` and the program that it runs say to each other. Each thread appends lines of JSON to a file
// of its own, as its goroutines end.

/** The folder for those files. */
export const FOLDER_VARIABLE = "GORT_CHECK_FOLDER";
/** 1 in the second inline run. */
export const REVERSED_VARIABLE = "GORT_CHECK_REVERSED";

/** Where a function is written. It comes before the first call of it in a file. */
export interface PlaceRecord {
  /** "file:line" */
  readonly place: string;
  readonly name: string;
  readonly uses: readonly {
    readonly name: string;
    readonly travel: string;
    readonly from?: string;
  }[];
}

/** `place` counts the file's PlaceRecords. The texts are there for a place's first calls only. */
export type CallRecord = [
  place: number,
  input: string,
  output: string,
  isShared: boolean,
  shownInput?: string,
  shownOutput?: string,
];

/** The record of an error that nothing caught. */
export const CRASHED = "crashed";
