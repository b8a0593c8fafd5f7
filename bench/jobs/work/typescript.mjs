import { readFileSync } from "node:fs";
import ts from "typescript-5";

const compilerOptions = { target: ts.ScriptTarget.ES2020, module: ts.ModuleKind.CommonJS };

/** @type {(file: string) => string} */
export default (file) =>
  ts.transpileModule(readFileSync(file, "utf8"), { compilerOptions }).outputText;
