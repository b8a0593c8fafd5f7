// The two ways in which a function or an import is written down for other threads. Each is stored
// once as a shared text, and the text's address stands for it from then on.

import { storeJson } from "./memory/texts";

/** What dumps and traces say about a function. Lines and columns count from 0. */
export interface Label {
  readonly name: string;
  /** The script, as a stack trace names it. */
  readonly file: string;
  readonly line?: number;
  readonly column?: number;
  /** The text that holds the script's source map, or 0. */
  readonly map?: number;
  /** Whether it has a loop that only a poll can end. */
  readonly polls?: true | undefined;
  /** Whether it is a part of one of gort's pipelines. */
  readonly isStage?: true | undefined;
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
    | "counters"
    | "mock"
    /** The file's own `require`, `import()` and `import.meta`. */
    | "file-require"
    | "file-import"
    | "file-meta";
  readonly specifier?: string;
  readonly attributes?: Record<string, string>;
  /** For `import`: the file, where that is CommonJS. */
  readonly commonJs?: string;
  /** For `require`: add a `default`, as compilers do. */
  readonly interop?: boolean;
  /** The properties to follow from the module. */
  readonly path?: readonly string[];
  readonly promisify?: boolean;
  /** Then the variable of this name around the function that they lead to. */
  readonly variable?: string;
  /** The length of the text that a function must turn out to have. */
  readonly length?: number;
  /** By path: how many times the sender has loaded a CommonJS module anew. */
  readonly reloads?: Record<string, number>;
  /** By path: the texts that hold modules as the sender's test runner has compiled them. */
  readonly compiled?: Record<string, number>;
  /** The text that holds the stamps of its files. */
  readonly stamps?: number | undefined;
  /** The texts that hold its Audits. */
  readonly audits?: readonly number[];
  /** For "counters": a file's coverage data. */
  readonly counters?: object;
}

export class Link {
  /** The address of the Source. */
  readonly at: number;

  constructor(source: Source | number) {
    this.at = typeof source === "number" ? source : storeJson(source);
  }
}
