// vitest evaluates modules itself, out of sight of Node's caches. Its table of them is read here.

import { isBuiltin } from "node:module";
import { resolve } from "node:path";
import { pathOf } from "../syntax/files";

interface EvaluatedModule {
  readonly id: string;
  readonly file: string;
  readonly exports?: object;
  readonly mockedExports?: object;
  /** The ids of the modules that it imports. */
  readonly imports: ReadonlySet<string>;
}

interface VitestWorker {
  readonly filepath?: string;
  readonly config?: {
    readonly root?: string;
    readonly coverage?: { readonly enabled?: boolean; readonly provider?: string };
  };
  readonly evaluatedModules?: { readonly idToModuleMap?: ReadonlyMap<string, EvaluatedModule> };
}

export function vitestWorker(): VitestWorker | undefined {
  return (globalThis as { __vitest_worker__?: VitestWorker }).__vitest_worker__;
}

function modules(): EvaluatedModule[] {
  return [...(vitestWorker()?.evaluatedModules?.idToModuleMap?.values() ?? [])];
}

/** A path, or the name of a builtin. */
function targetOf(module: EvaluatedModule): string | undefined {
  const path = pathOf(module.file);
  return isBuiltin(module.id) ? module.id : path && resolve(path);
}

export function vitestModuleAt(path: string): EvaluatedModule | undefined {
  return modules().find((module) => module.exports !== undefined && targetOf(module) === path);
}

export function isVitestMock(value: object): boolean {
  return modules().some(
    ({ id, exports, mockedExports }) =>
      id.startsWith("mock:") && (exports ?? mockedExports) === value,
  );
}

/** The path and the exports of each file, and the function that lists what it imports. */
export function vitestModules(): [string, object, () => string[]][] {
  const table = vitestWorker()?.evaluatedModules?.idToModuleMap;
  return modules().flatMap((module): [string, object, () => string[]][] => {
    const { exports, imports } = module;
    const target = targetOf(module);
    const requests = (): string[] =>
      [...imports].flatMap((id) => table?.get(id) ?? []).flatMap((each) => targetOf(each) ?? []);
    return target && exports && !isBuiltin(target) ? [[target, exports, requests]] : [];
  });
}

/** The module whose namespace `value` is. */
export function vitestTargetOf(value: unknown): string | undefined {
  const module = modules().find(({ exports }) => exports === value);
  return module && targetOf(module);
}
