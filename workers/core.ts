// The root of the one bundle that every entry point loads, so that a thread has one runtime whether
// it is reached by `import`, by `require` or as a pool thread.

import { FOLDER_VARIABLE } from "../runtime/check/format";
import { startRecording } from "../runtime/check/recorder";
import { setGortApi } from "../runtime/ship/builtins";
import { attach } from "../runtime/ship/readers";
import { ATTACH } from "../runtime/syntax/attachments";
import { makeGo } from "../src/go";
import * as exported from "../src/index";
import { stageGoroutines } from "../src/pipeline/fan";
import { Lines } from "../src/pipeline/lines";
import { chunkGoroutines } from "../src/pipeline/parallel-map";
import { Range } from "../src/pipeline/range";
import { addCarrier, makeStorage } from "../src/propagate";
import { detectRaces } from "../src/race";
import { settled } from "../src/test";
import { afterFuncGoroutine } from "../src/time";
import { compiledPolling } from "./compiled-polling";

export const api: Record<string, unknown> = { ...exported };
export { useCompiledCode } from "../runtime/compiled-code";
export * as testing from "../src/test";
export { runDedicated } from "./dedicated";
export { bootMachine } from "./machine";

// The bundler renames what would clash.
for (const [name, value] of Object.entries(api))
  Object.defineProperty(value, "name", { value: name });

const known = { ...api };
const stages = { ...stageGoroutines, ...chunkGoroutines };
const parts = { settled, afterFuncGoroutine, Lines, Range, makeGo, addCarrier, makeStorage };
for (const [name, value] of Object.entries({ ...stages, ...parts }))
  Object.defineProperty(known, name, { value });
/** What compiled code imports, from gort/compiled. */
export const compiled: object = {
  [ATTACH]: attach,
  $gortPolling: compiledPolling,
};
Object.defineProperties(known, Object.getOwnPropertyDescriptors(compiled));
setGortApi(known, stages);
if (process.env.GORT_RACE === "1") detectRaces();
if (process.env[FOLDER_VARIABLE]) startRecording();
