// Finds which file a function's script came from. V8 gives the source and not the name, so the source
// is matched with the loaded modules.

import { readFileSync, statSync } from "node:fs";
import { basename } from "node:path";
import { cached } from "../cached";
import { attempt } from "../errors";
import { framesAbove } from "../frames";
import { inlineMapOf, nameInComment, pathOf } from "../syntax/files";
import { askDebugger, hasInspector, type ScriptInfo } from "../v8/inspector";
import { builtinIdOf, esModules } from "../v8/internals";
import { scriptIdOf, scriptSourceOf } from "../v8/natives";
import { type Loaded, loadedModules } from "./loaded-modules";
import { unitOfSource } from "./rebuild";

const BYTE_ORDER_MARK = /^\ufeff/;
const MARK_BYTES = 3;
const sizes = new WeakMap<Loaded, number>();

function textOf(file: string): string | undefined {
  return attempt(() => readFileSync(pathOf(file) ?? file, "utf8").replace(BYTE_ORDER_MARK, ""));
}

function sizeOf(module: Loaded): number {
  return cached(sizes, module, () => attempt(() => statSync(module.path).size) ?? -1);
}

function verbatim(source: string, modules: readonly Loaded[]): Loaded[] {
  const text = source.replace(BYTE_ORDER_MARK, "");
  const size = Buffer.byteLength(text);
  return modules.filter(
    (module) => [size, size + MARK_BYTES].includes(sizeOf(module)) && textOf(module.path) === text,
  );
}

/** A loader that compiles a file says which, in a source map or a comment at the end. */
function compiled(source: string, modules: readonly Loaded[]): Loaded[] {
  const map = inlineMapOf(source);
  const said = /\/\/# sourceURL=(.*)\s*$/.exec(source.slice(-2000))?.[1] ?? map?.sources?.[0];
  if (!said) return [];
  const path = pathOf(said);
  if (path !== undefined) return modules.filter((module) => module.path === path);
  const content = map?.sourcesContent?.[0];
  return modules.filter(
    (module) =>
      basename(module.path) === basename(said) && (!content || textOf(module.path) === content),
  );
}

function urlFor(source: string): { url: string; isModule?: boolean } | undefined {
  if (unitOfSource(source) !== 0 || /^\((async )?function\*? anonymous\(/.test(source))
    return { url: "" };
  const said = nameInComment(source);
  if (said !== undefined) return said;
  const builtin = builtinIdOf(source);
  if (builtin !== undefined) return { url: `node:${builtin}` };
  const frames = framesAbove(urlFor, Number.POSITIVE_INFINITY);
  const files = frames.map((frame) => frame.getFileName() ?? "");
  // Most functions are in a file that is running now.
  const isRunning = ({ path }: Loaded): boolean => files.some((file) => pathOf(file) === path);
  const all = [...loadedModules().values()];
  const found =
    [verbatim, compiled].map((match) => match(source, all)).find((list) => list.length > 0) ?? [];
  const [module, other] = found.length > 1 ? found.filter(isRunning) : found;
  if (module === undefined) {
    // Without the inspector there is no list of ES modules.
    const url = files.find((file) => file.startsWith("file:") && textOf(file) === source);
    return url === undefined ? undefined : { url, isModule: true };
  }
  if (other !== undefined) return undefined;
  // A TypeScript file may have been compiled once for `require` and once for `import`.
  const imported =
    module.isModule || !/^export\b/m.test(source)
      ? undefined
      : [...esModules()].find(([url]) => pathOf(url) === module.path);
  if (imported !== undefined) return { url: imported[0], isModule: true };
  return { url: module.isModule ? module.specifier : module.path, isModule: module.isModule };
}

export function nameScript(fn: object, scriptId: number): ScriptInfo {
  const source = scriptIdOf(fn) === scriptId ? scriptSourceOf(fn) : undefined;
  const named = source === undefined ? undefined : urlFor(source);
  if (source === undefined || (named === undefined && hasInspector())) return askDebugger(scriptId);
  return { url: "", ...named, source, startLine: 0, startColumn: 0 };
}
