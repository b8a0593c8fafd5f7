// Lets a pool thread load TypeScript, where the main thread does so through tsx or a test runner. It is set
// up only when a goroutine first loads one of the user's modules.

import Module from "node:module";
import { pathToFileURL } from "node:url";
import { entryPoint } from "../runtime/host/boot";
import { compiledSourceOf } from "../runtime/modules/load";
import { isInPackage } from "../runtime/syntax/files";
import { compile, loadSync, resolveLoosely, resolveSync } from "./compile";

interface ModuleInternals {
  registerHooks?(hooks: object): void;
  _resolveFilename(specifier: string, parent?: { filename?: string }, ...rest: unknown[]): string;
}

interface Compiling {
  _compile(code: string, path: string): void;
}

/** There, a project's JavaScript is compiled too. */
function isUnderJest(): boolean {
  return process.env.JEST_WORKER_ID !== undefined;
}

const internals = Module as unknown as ModuleInternals;
const prepared = new Set<string>();

function hookImport(): void {
  if (internals.registerHooks) internals.registerHooks({ resolve: resolveSync, load: loadSync });
  else Module.register(pathToFileURL(entryPoint("hooks.mjs")));
}

function hookRequire(): void {
  const loadScript = require.extensions[".js"];
  for (const extension of [".ts", ".cts", ".mts", ".tsx", ".js"]) {
    require.extensions[extension] = (module, path): void => {
      const isPlain = extension === ".js" && (isInPackage(path) || !isUnderJest());
      if (isPlain) loadScript(module, path);
      else
        (module as unknown as Compiling)._compile(
          compiledSourceOf(path) ?? compile(path, "cjs"),
          path,
        );
    };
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
  if (via !== "import") return;
  hookImport();
  if (process.env.GORT_VITE_PLUGIN !== "1") return;
  // The last hook sees what the others have made.
  require(entryPoint("register.cjs"));
  if (!internals.registerHooks) Module.register(pathToFileURL(entryPoint("compile-hooks.mjs")));
}
