// Which of a function's outer variables its twin can share. A twin has their values, and not the variables.

import { isBuiltin } from "node:module";
import { handleInfoOf } from "../../runtime/memory/handles";
import { builtinSource, gortSource } from "../../runtime/modules/builtins";
import { loadedModules, resolveLocal } from "../../runtime/scripts/loaded-modules";
import type { Script } from "../../runtime/scripts/script";
import type { Node, Reference, Variable } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import type { Tree } from "../../runtime/syntax/tree";

/** A closure in a twin travels as one in a copy does, with no knowledge of the module around it. */
function travelsAlike(value: unknown): boolean {
  const object = value as object;
  return (
    Object(value) !== value ||
    (handleInfoOf(object) ?? gortSource(object) ?? builtinSource(object)) !== undefined
  );
}

/** Whether what an import names keeps its value. An ES module may assign it again, or pass on another's. */
function hasConstantExports(importer: string, specifier: string): boolean {
  if (specifier === "gort" || isBuiltin(specifier)) return true;
  const module = loadedModules().get(resolveLocal(importer, specifier) ?? "");
  if (module?.isModule === false) return true;
  const tree = module && sourceFileAt(module.path);
  if (tree === undefined) return false;
  const passesOn = (node: Node): boolean =>
    /^Export/.test(node.type) && !!Reflect.get(node, "source");
  const mayChange = (each: Variable): boolean =>
    tree.isExported(each) && (!tree.isStable(each) || each.defs[0].type === "ImportBinding");
  const [{ set }] = tree.globalScope.childScopes;
  return !tree.program.body.some(passesOn) && ![...set.values()].some(mayChange);
}

/** Whether a twin that is given the variable's present value does what `fn` would. */
export function canShare(script: Script, fn: Node, name: string, value: unknown): boolean {
  const tree = script.tree as Tree;
  const declared = tree.declaredAround(fn, name);
  const isStable = declared
    ? script.isStable(declared) && declared.scope.type !== "function-expression-name"
    : !tree.globalScope.through.some((use) => use.identifier.name === name && use.isWrite());
  if (!isStable || script.unit !== 0) return isStable;
  const imported = declared && tree.importOf(declared);
  const isLive = declared?.defs[0]?.type === "ImportBinding" && imported?.path.length === 1;
  if (isLive && !hasConstantExports(script.file, imported.specifier)) return false;
  if (declared && !imported && !script.isTopLevel(declared)) return true;
  const isInClosure = ({ identifier }: Reference): boolean =>
    identifier.name === name && tree.functionAround(identifier) !== fn;
  return travelsAlike(value) || !tree.referencesIn(fn).some(isInClosure);
}
