// Two things that Node keeps to itself: its table of ES modules, and the sources of its own scripts.
// Without them, scripts are named by the debugger.

import { createRequire } from "node:module";
import { variableAround } from "./inspector";

export interface ModuleWrap {
  getStatus(): number;
  getNamespace(): object;
  getModuleRequests?(): { readonly specifier: string }[];
  getStaticDependencySpecifiers?(): string[];
}

interface Internals {
  /** By URL, and then by the `type` that it was imported with. */
  readonly jobs: Map<string, Record<string, { readonly module?: ModuleWrap } | undefined>>;
  /** By id, such as "internal/util". */
  readonly sources: Record<string, string>;
}

/** V8's status of a module whose evaluation has begun. */
const EVALUATING = 3;

let internals: Internals | undefined;

function reach(): Internals {
  try {
    const internal = variableAround(createRequire, "require");
    const load = internal as NodeJS.Require;
    return {
      jobs: load("internal/modules/esm/loader").getOrInitializeCascadedLoader().loadCache,
      sources: load("internal/bootstrap/realm").internalBinding("builtins").natives,
    };
  } catch {
    return { jobs: new Map(), sources: {} };
  }
}

/** The ES modules that have begun to run, by URL. Imported CommonJS is among them. */
export function* esModules(): Generator<[url: string, module: ModuleWrap]> {
  internals ??= reach();
  for (const [url, byType] of Map.prototype.entries.call(internals.jobs)) {
    const module: ModuleWrap | undefined = byType.javascript?.module;
    if (module !== undefined && module.getStatus() >= EVALUATING) yield [url, module];
  }
}

export function builtinIdOf(source: string): string | undefined {
  internals ??= reach();
  const { sources } = internals;
  return Object.keys(sources).find((id) => sources[id] === source);
}
