// The compile step for a file that Node is loading, after any other loader.

import { join } from "node:path";
import { pathToFileURL } from "node:url";
import remapping from "@jridgewell/remapping";
import { inlineMapOf, namingComment } from "../runtime/syntax/files";
import { transform } from "./transform";

/** `file` is a module's URL, or the path of CommonJS. `format` is Node's. */
export function compileLoaded(text: string, file: string, format: string): string {
  const isModule = format.startsWith("module");
  const helpers = isModule
    ? pathToFileURL(join(__dirname, "compiled.mjs")).href
    : join(__dirname, "compiled.cjs");
  const isTypeScript = format.endsWith("typescript");
  const result = transform(text, {
    helpers,
    isTypeScript,
    isModule,
  });
  if (result === undefined) return text;
  const [code, earlier] = [result.toString() + namingComment(file, isModule), inlineMapOf(text)];
  if (earlier === undefined) return code;
  const own = result.generateMap({ hires: "boundary", source: file }).toString();
  const map = Buffer.from(
    remapping([own, JSON.stringify(earlier)], () => null).toString(),
  ).toString("base64");
  return `${code.replace(/\/\/# sourceMappingURL=data:\S*/g, "")}\n//# sourceMappingURL=data:application/json;base64,${map}`;
}
