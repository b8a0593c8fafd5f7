// Finds the function that a call names in another of the program's own files.

import { isAbsolute } from "node:path";
import { homeOf } from "../../runtime/modules/homes";
import type { Node } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import { chainOf, remembered, type Tree } from "../../runtime/syntax/tree";
import { functionsNamed } from "./syntax/calls";

function ownFile(from: Tree, specifier: string): Tree | undefined {
  const home = homeOf(from.path, specifier);
  return home !== undefined && isAbsolute(home) ? sourceFileAt(home) : undefined;
}

/** The specifiers in its `export ... from`. */
export function reexportsOf(tree: Tree): string[] {
  return tree.program.body.flatMap(
    (node) => (node.type.startsWith("Export") && Reflect.get(node, "source")?.value) || [],
  );
}

export const definerOf = remembered(
  (tree, call: Node): { file: Tree; name: string } | undefined => {
    const { root, names } = chainOf(call);
    const found = tree.importAt(root);
    const first = found && ownFile(tree, found.specifier);
    if (!first) return undefined;
    const name = [...found.path, ...names].findLast((each) => each !== "default") ?? "default";
    const files = new Set([first]);
    for (const file of files) {
      if (functionsNamed(file, name).length > 0) return { file, name };
      for (const specifier of reexportsOf(file)) {
        const next = ownFile(file, specifier);
        if (next) files.add(next);
      }
    }
    return undefined;
  },
);
