// Recognises a function as the export of a module, where it can run without being copied.

import type { Source } from "./code";
import { urlOf } from "./files";
import { covers, keyName, type Node, type Span } from "./parse";
import { findVariable, type Script } from "./script";
import { vitestModuleAt } from "./vitest";

type Found = Pick<Source, "via" | "specifier" | "path">;

function pathIn(exports: unknown, fn: object): string[] | undefined {
  if (exports === fn) return [];
  const key = Object.keys(Object(exports)).find((name) => {
    try {
      return Object(exports)[name] === fn;
    } catch {
      return false;
    }
  });
  return key === undefined ? undefined : [key];
}

/** The name under which an ES module exports the function written at `span`. */
function exportedName(script: Script, span: Span): string | undefined {
  const isIt = (node: Node | null | undefined): boolean =>
    !!node && covers(span, node) && covers(node, span);
  const holdsIt = (name: string | undefined): boolean => {
    const variable = findVariable(script.scopeAround({ start: -1, end: -1 }), name ?? "");
    const node = variable?.defs[0]?.node;
    const value = node?.type === "VariableDeclarator" ? node.init : node;
    return variable !== undefined && isIt(value) && script.isStable(variable);
  };
  for (const node of script.program?.body ?? []) {
    if (node.type === "ExportDefaultDeclaration") {
      if (isIt(node.declaration) || holdsIt(keyName(node.declaration, false))) return "default";
    } else if (node.type === "ExportNamedDeclaration" && !node.source) {
      const { declaration, specifiers } = node;
      const declared =
        declaration?.type === "VariableDeclaration" ? declaration.declarations : [declaration];
      const name = declared.map((each) => (each ? keyName(each.id, false) : "")).find(holdsIt);
      if (name !== undefined) return name;
      const found = specifiers.find(({ local }) => holdsIt(keyName(local, false)));
      if (found !== undefined) return keyName(found.exported, false);
    }
  }
  return undefined;
}

export function exportOf(fn: object, script: Script, span: Span): Found | undefined {
  const { path: file } = script;
  if (file === undefined || script.unit !== 0) return undefined;
  if (script.info.isModule) {
    const name = exportedName(script, span);
    return name === undefined ? undefined : { via: "import", specifier: script.file, path: [name] };
  }
  const module = vitestModuleAt(file);
  const path = pathIn((module ?? require.cache[file])?.exports, fn);
  if (path === undefined) return undefined;
  return module
    ? { via: "import", specifier: urlOf(file), path }
    : { via: "require", specifier: file, path };
}
