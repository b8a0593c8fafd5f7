import { readFileSync } from "node:fs";
import { parallelMap } from "gort";
import ts from "typescript-5";
import { files, report } from "../job.mjs";

const compilerOptions = { target: ts.ScriptTarget.ES2020, module: ts.ModuleKind.CommonJS };

report(
  await parallelMap(
    files(),
    (file) => ts.transpileModule(readFileSync(file, "utf8"), { compilerOptions }).outputText,
  ),
);
