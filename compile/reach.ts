// What a file hands to other threads: the functions, and the imports that those use.

import { childrenOf, covers, type Node, type Variable } from "../runtime/syntax/parse";
import { functionAt, givenToGort } from "../runtime/syntax/travelling";
import { chainOf, initialiserOf, specifierOf, type Tree } from "../runtime/syntax/tree";

export interface Reach {
  readonly functions: ReadonlySet<Node>;
  readonly specifiers: ReadonlySet<string>;
  /** Whether any of it is exported, so that other threads may load the file itself. */
  readonly isExported: boolean;
}

export function importsGort(text: string): boolean {
  return /["']gort(\/bench)?["']/.test(text);
}

/** Whether it is an arrow that uses a `this` which it does not bind. */
export function usesOuterThis(root: Node): boolean {
  const nodes: Node[] = root.type === "ArrowFunctionExpression" ? [root] : [];
  for (const node of nodes) {
    if (node.type === "ThisExpression") return true;
    if (!/^(Function|ClassBody)/.test(node.type))
      for (const child of childrenOf(node)) nodes.push(child);
  }
  return false;
}

/** The variables from outside a function or class that it uses. */
export function capturesOf(tree: Tree, fn: Node): Variable[] {
  const used = tree.referencesIn(fn).flatMap(({ resolved }) => resolved ?? []);
  return [...new Set(used)].filter(
    ({ defs, scope }) => defs.length > 0 && !covers(fn, scope.block),
  );
}

export function reachOf(tree: Tree): Reach {
  const given = givenToGort(tree);
  const functions = new Set(given.flatMap((node) => functionAt(tree, node) ?? []));
  const specifiers = new Set(given.flatMap((node) => tree.importAt(node)?.specifier ?? []));
  const named = given.flatMap(
    (node) => (chainOf(node).calls === 0 && tree.variableAt(chainOf(node).root)) || [],
  );
  const variables = new Set([...named, ...[...functions].flatMap((fn) => capturesOf(tree, fn))]);
  // An arrow's `this` brings its class.
  for (const fn of [...functions].filter(usesOuterThis)) {
    const type = [...tree.above(fn)].find(
      (node) => node.type.startsWith("Class") && node.type !== "ClassBody",
    );
    for (const variable of type ? capturesOf(tree, type) : []) variables.add(variable);
  }
  const parts = new Set(functions);
  for (const variable of variables) {
    const found = tree.importOf(variable);
    if (found !== undefined) specifiers.add(found.specifier);
    const use = tree.usesOf(variable)[0];
    const fn = found === undefined && use ? functionAt(tree, use) : undefined;
    if (fn !== undefined) functions.add(fn);
    // A top-level constant may be made again on each thread.
    const part =
      fn ?? (variable.scope.block.type === "Program" ? initialiserOf(variable) : undefined);
    if (part === undefined) continue;
    parts.add(part);
    for (const next of capturesOf(tree, part)) variables.add(next);
  }
  for (const node of tree.parents.keys()) {
    const specifier = specifierOf(node);
    if (specifier !== undefined && [...parts].some((part) => covers(part, node)))
      specifiers.add(specifier);
  }
  const isExported = [...variables].some(
    (each) => each.defs.length > 0 && each.scope.block.type === "Program" && tree.isExported(each),
  );
  return { functions, specifiers, isExported };
}
