// The root of the one bundle that every entry point loads, so that a thread has one runtime whether
// it is reached by `import`, by `require` or as a pool thread.

import { installCheck } from "../features/check/install";
import { installInline } from "../features/inline/install";
import { settled } from "../features/inline/simulate";
import { installMove } from "../features/move/install";
import { installPreemption } from "../features/preemption/install";
import { installRaceDetector } from "../features/race/install";
import { installSetUpChecks } from "../features/set-up/install";
import { installTrace } from "../features/trace/install";
import { Agreement } from "../runtime/closures/constants/agreement";
import { type CompiledCode, loaderHooks } from "../runtime/compiled-code";
import { addHooks } from "../runtime/hooks";
import { setGortApi } from "../runtime/modules/builtins";
import { ATTACH } from "../runtime/syntax/attachments";
import { attach } from "../runtime/toolchains/readers";
import { TextFiles } from "../src/files/sources";
import { makeGo } from "../src/go";
import * as exported from "../src/index";
import { fanInGoroutines } from "../src/pipeline/fan";
import { Range } from "../src/pipeline/range";
import { jobGoroutines } from "../src/pipeline/worker";
import { addCarrier, makeStorage } from "../src/propagate";
import { afterFuncGoroutine } from "../src/time";

export const api: Record<string, unknown> = { ...exported };
export * as testing from "../features/inline/simulate";
export { runDedicated } from "./dedicated";
export { bootMachine } from "./machine";

/** For workers/load.cts. */
export function useCompiledCode(code: CompiledCode): void {
  addHooks(loaderHooks, { code });
}

// The bundler renames what would clash.
for (const [name, value] of Object.entries(api))
  Object.defineProperty(value, "name", { value: name });

const known = { ...api };
const stages = { ...fanInGoroutines, ...jobGoroutines };
const parts = {
  settled,
  afterFuncGoroutine,
  TextFiles,
  Range,
  makeGo,
  addCarrier,
  makeStorage,
  Agreement,
};
for (const [name, value] of Object.entries({ ...stages, ...parts }))
  Object.defineProperty(known, name, { value });
/** What compiled code imports, from gort/compiled. */
export const compiled: object = {
  [ATTACH]: attach,
};
Object.defineProperties(known, Object.getOwnPropertyDescriptors(compiled));
setGortApi(known, stages);

// Nothing else refers to a feature, but for the exports of src/index.ts and this file.
installMove();
installSetUpChecks();
installPreemption();
installTrace();
installInline();
installCheck();
installRaceDetector();
