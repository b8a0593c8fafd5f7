// Module hooks, for both of Node's APIs. They load the compiler only for a file that may need it.

import { pathOf } from "../runtime/syntax/files";

interface Loaded {
  readonly format?: string | null | undefined;
  readonly source?: string | ArrayBuffer | NodeJS.TypedArray | null | undefined;
}

export function mayNeedCompiling(source: string | Buffer, file: string): boolean {
  const isNamed = source.includes('gort"') || source.includes("gort'");
  const path = isNamed ? pathOf(file) : undefined;
  return path !== undefined && !path.startsWith(__dirname);
}

export function compiled(source: string | Buffer, file: string, format: string): string | Buffer {
  if (!mayNeedCompiling(source, file)) return source;
  const { compileLoaded } = require("./loader") as typeof import("./loader");
  return compileLoaded(source.toString(), file, format);
}

/** CommonJS has a source here only if another loader has compiled it. */
export function afterLoad(url: string, loaded: Loaded): Loaded {
  const { format, source } = loaded;
  if (!format || !/^(module|commonjs)/.test(format) || !source) return loaded;
  const content =
    typeof source === "string" || Buffer.isBuffer(source)
      ? source
      : Buffer.from(source as Uint8Array);
  return {
    ...loaded,
    source: compiled(content, format.startsWith("module") ? url : (pathOf(url) ?? url), format),
  };
}

export async function load(
  url: string,
  context: object,
  next: (url: string, context: object) => Promise<Loaded>,
): Promise<Loaded> {
  return afterLoad(url, await next(url, context));
}
