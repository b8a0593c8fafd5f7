// node --import gort/register

import fs from "node:fs";
import Module from "node:module";
import { join } from "node:path";
import { pathToFileURL } from "node:url";
import { framesAbove } from "../runtime/frames";
import { IS_REGISTERED } from "../runtime/syntax/attachments";
import { afterLoad, compiled, mayNeedCompiling } from "./hooks";

type Next = (url: string, context: object) => Parameters<typeof afterLoad>[1];

interface Internals {
  registerHooks?(hooks: { load(url: string, context: object, next: Next): unknown }): void;
  prototype: { _compile(source: string, path: string, format?: string): unknown };
}

const internals = Module as unknown as Internals;

function hookRequire(): void {
  const { _compile } = internals.prototype;
  internals.prototype._compile = function (source, path, format): unknown {
    // With no format, Node has yet to find out from the text.
    const isUnknown =
      format === undefined && !path.endsWith(".cjs") && /^(import|export)\s/m.test(source);
    const file = format?.startsWith("module") ? pathToFileURL(path).href : path;
    const text = isUnknown ? source : (compiled(source, file, format ?? "commonjs") as string);
    return _compile.call(this, text, path, format);
  };
}

/** Node 20 runs hooks on a thread of their own, which doubles the time to start. Its loader reads by this call. */
function hookLoadersRead(): void {
  const { readFile } = fs.promises;
  const read = async (url: URL): Promise<Buffer> => {
    const source = await readFile(url);
    const isModule =
      /\.m?js$/.test(url.pathname) &&
      mayNeedCompiling(source, url.href) &&
      /^(import|export)\b/m.test(source.toString());
    return isModule ? Buffer.from(compiled(source, url.href, "module")) : source;
  };
  fs.promises.readFile = function (this: unknown, ...args: Parameters<typeof readFile>) {
    const [url] = args;
    return url instanceof URL && args.length === 1 && isCalledByLoader(fs.promises.readFile)
      ? read(url)
      : readFile.apply(this, args);
  } as typeof readFile;
}

function isCalledByLoader(callee: object): boolean {
  return framesAbove(callee, 1)[0]?.getFileName?.() === "node:internal/modules/esm/load";
}

function hasOtherLoaders(): boolean {
  const flags = `${process.execArgv.join(" ")} ${process.env.NODE_OPTIONS ?? ""}`;
  return [...flags.matchAll(/--(?:import|(?:experimental-)?loader)[= ](\S+)/g)].some(
    ([, name]) => !/gort.*register/.test(name),
  );
}

Object.defineProperty(globalThis, IS_REGISTERED, { value: true });
hookRequire();
if (internals.registerHooks)
  internals.registerHooks({ load: (url, context, next) => afterLoad(url, next(url, context)) });
else if (hasOtherLoaders()) Module.register(pathToFileURL(join(__dirname, "compile-hooks.mjs")));
else hookLoadersRead();
