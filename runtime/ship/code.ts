// The two ways in which a function or an import is written down for other threads. Each is stored
// once as a shared text, and the text's address stands for it from then on.

import { storeJson } from "../memory/texts";

/** What dumps and traces say about a function. Lines and columns count from 0. */
export interface Label {
  readonly name: string;
  /** The script, as a stack trace names it. */
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
  /** The text that holds the script's source map, or 0. */
  readonly map?: number;
  /** Under GORT_DEBUG: the stack of the spawn. */
  readonly spawnedAt?: readonly string[];
}

/** A function that is copied: its text, and the variables that must be set around it. */
export interface Code extends Label {
  readonly line: number;
  readonly column: number;
  readonly text: string;
  readonly form: "function" | "class" | "method";
  readonly strict: boolean;
  readonly variables: readonly {
    readonly name: string;
    /** As in FreeVariable. */
    readonly depth: number;
    readonly early: boolean;
  }[];
}

/** A value that every thread can get for itself. `file` is where a specifier is resolved from. */
export interface Source extends Label {
  readonly via:
    | "import"
    | "require"
    | "gort"
    | "global"
    /** The file's own `require`, `import()` and `import.meta`. */
    | "file-require"
    | "file-import"
    | "file-meta";
  readonly specifier?: string;
  readonly attributes?: Record<string, string>;
  /** For `require`: add a `default`, as compilers do. */
  readonly interop?: boolean;
  /** The properties to follow from the module. */
  readonly path?: readonly string[];
  readonly promisify?: boolean;
}

export class Link {
  /** The address of the Source. */
  readonly at: number;

  constructor(source: Source | number) {
    this.at = typeof source === "number" ? source : storeJson(source);
  }
}
