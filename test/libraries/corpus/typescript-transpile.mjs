import ts from "typescript";

const compilerOptions = { module: ts.ModuleKind.CommonJS, target: ts.ScriptTarget.ES2019 };

const work = (source) => ts.transpileModule(source, { compilerOptions }).outputText;
const input = "export const first = <T>(list?: T[]) => list?.[0];";
