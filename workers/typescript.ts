// Lets a pool thread load TypeScript, where the main thread does so through tsx or vitest. It is set
// up only when a goroutine first loads one of the user's modules.

import Module from "node:module";
import { pathToFileURL } from "node:url";
import { entryPoint } from "../runtime/host/boot";
import { compile, loadSync, resolveLoosely, resolveSync } from "./compile";

interface ModuleInternals {
  registerHooks?(hooks: object): void;
  _resolveFilename(specifier: string, parent?: { filename?: string }, ...rest: unknown[]): string;
}

const internals = Module as unknown as ModuleInternals;
const prepared = new Set<string>();

function hookImport(): void {
  if (internals.registerHooks) internals.registerHooks({ resolve: resolveSync, load: loadSync });
  else Module.register(pathToFileURL(entryPoint("hooks.mjs")));
}

function hookRequire(): void {
  for (const extension of [".ts", ".cts", ".mts", ".tsx"]) {
    require.extensions[extension] = (module, path): void =>
      (module as unknown as { _compile(code: string, path: string): void })._compile(
        compile(path, "cjs"),
        path,
      );
  }
  const resolveFilename = internals._resolveFilename;
  internals._resolveFilename = function (specifier, parent, ...rest): string {
    try {
      return resolveFilename.call(this, specifier, parent, ...rest);
    } catch (error) {
      const found = parent?.filename && resolveLoosely(specifier, parent.filename);
      if (!found) throw error;
      return found;
    }
  };
}

export function prepareTypeScript(via: "import" | "require"): void {
  if (prepared.has(via)) return;
  if (prepared.size === 0) {
    process.setSourceMapsEnabled(true);
    hookRequire();
  }
  prepared.add(via);
  if (via === "import") hookImport();
}
