// Compiles and resolves TypeScript with esbuild, as module hooks for both of Node's hook APIs.

import { statSync } from "node:fs";
import { dirname, resolve as resolvePath } from "node:path";
import { fileURLToPath, pathToFileURL } from "node:url";
import { attempt } from "../runtime/errors";

interface Context {
  readonly parentURL?: string;
  readonly conditions?: Iterable<string>;
  readonly importAttributes?: { readonly type?: string };
}
type Next<R> = (target: string, context: Context) => R;

const ENDINGS = [".ts", ".tsx", ".mts", ".js", ".mjs", ".json", "/index.ts", "/index.js"];

function esbuild(): typeof import("esbuild") {
  return require("esbuild");
}

/** A build of one file, unlike a transform, follows the nearest tsconfig.json. */
export function compile(path: string, format: "esm" | "cjs"): string {
  const meta = { url: pathToFileURL(path).href, filename: path, dirname: dirname(path) };
  const { outputFiles = [] } = esbuild().buildSync({
    entryPoints: [path],
    outfile: `${path}.js`,
    write: false,
    format,
    platform: "node",
    target: `node${process.versions.node}`,
    sourcemap: "inline",
    sourcesContent: false,
    logLevel: "silent",
    define: format === "cjs" ? { "import.meta": JSON.stringify(meta) } : {},
  });
  return outputFiles[0].text;
}

/** What Node refuses but TypeScript allows: no extension, `.js` for `.ts`, and tsconfig's paths. */
export function resolveLoosely(specifier: string, parentPath: string): string | undefined {
  if (specifier.startsWith(".") || specifier.startsWith("file:")) {
    const path = fileURLToPath(new URL(specifier, pathToFileURL(parentPath)));
    const asTypeScript = path.replace(/\.([cm]?)js(x?)$/, ".$1ts$2");
    const isFile = (each: string): unknown => attempt(() => statSync(each).isFile());
    return [asTypeScript, ...ENDINGS.map((ending) => path + ending)].find(isFile);
  }
  if (parentPath.includes("node_modules")) return undefined;
  return attempt(() => {
    const { inputs } = esbuild().buildSync({
      stdin: { contents: `import ${JSON.stringify(specifier)}`, resolveDir: dirname(parentPath) },
      bundle: true,
      write: false,
      metafile: true,
      platform: "node",
      logLevel: "silent",
      loader: { ".ts": "empty", ".tsx": "empty", ".mts": "empty", ".js": "empty", ".mjs": "empty" },
    }).metafile;
    const found = inputs["<stdin>"].imports.find((each) => !each.external);
    return found && resolvePath(found.path);
  });
}

function resolveAfter(error: unknown, specifier: string, { parentURL }: Context): object {
  const found =
    parentURL?.startsWith("file:") && resolveLoosely(specifier, fileURLToPath(parentURL));
  if (!found) throw error;
  return { url: pathToFileURL(found).href, shortCircuit: true };
}

export function resolveSync(specifier: string, context: Context, next: Next<object>): object {
  try {
    return next(specifier, context);
  } catch (error) {
    return resolveAfter(error, specifier, context);
  }
}

export async function resolve(
  specifier: string,
  context: Context,
  next: Next<object>,
): Promise<object> {
  try {
    return await next(specifier, context);
  } catch (error) {
    return resolveAfter(error, specifier, context);
  }
}

export function loadSync(url: string, context: Context, next: Next<object>): object {
  const isRequired = [...(context.conditions ?? [])].includes("require");
  const path = url.startsWith("file:") && !isRequired ? fileURLToPath(url) : "";
  if (/\.(m?ts|tsx)$/.test(path)) {
    return { format: "module", source: compile(path, "esm"), shortCircuit: true };
  }
  if (path.endsWith(".cts")) return { format: "commonjs", shortCircuit: true };
  // These tools let JSON be imported without an attribute.
  if (path.endsWith(".json") && context.importAttributes?.type === undefined) {
    return { format: "module", source: compile(path, "esm"), shortCircuit: true };
  }
  return next(url, context);
}

export { loadSync as load };
