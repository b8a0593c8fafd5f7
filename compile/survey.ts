// Before a build: finds the modules that goroutines use, by reading the project's files that import gort.

import { readdirSync, readFileSync } from "node:fs";
import { isBuiltin } from "node:module";
import { dirname, join } from "node:path";
import { type BuildOptions, build, context, type PluginBuild, transform } from "esbuild";
import { cached } from "../runtime/cached";
import { isInPackage, isTypeScript } from "../runtime/syntax/files";
import { treeOf } from "../runtime/syntax/source-file";
import { requestAt, type Tree } from "../runtime/syntax/tree";
import { findPackage, hoisted, packageNameIn } from "./packages";
import { importsGort, reachOf } from "./reach";

/** What the bundler was told that the kept modules need too. */
export interface Settings extends Pick<BuildOptions, "define" | "alias" | "tsconfig" | "loader"> {
  readonly root: string;
}

export const SCRIPT: RegExp = /\.[cm]?[jt]sx?$/;
const NOT_SOURCE = /^(\.|node_modules$|dist$|build$|out$|coverage$)/;

export function isGort(specifier: string): boolean {
  return packageNameIn(specifier) === "gort";
}

function sourcesIn(folder: string): string[] {
  return readdirSync(folder, { withFileTypes: true }).flatMap((entry) => {
    if (entry.isDirectory())
      return NOT_SOURCE.test(entry.name) ? [] : sourcesIn(join(folder, entry.name));
    return entry.isFile() && SCRIPT.test(entry.name) && !entry.name.includes(".d.")
      ? [join(folder, entry.name)]
      : [];
  });
}

/** Resolves as esbuild does for Node, with the paths of tsconfig.json. It lasts until `close`. */
export class Survey {
  /** The project's own files that are kept. */
  readonly files = new Set<string>();
  /** The kept packages' folders, by name. */
  packages = new Map<string, string>();
  readonly #settings: Settings;
  readonly #formats = new Map<string, Promise<boolean>>();
  #resolver: Promise<{ builder: PluginBuild; dispose(): Promise<void> }> | undefined;

  constructor(settings: Settings) {
    this.#settings = settings;
  }

  get options(): BuildOptions {
    const { root, ...rest } = this.#settings;
    return {
      ...rest,
      absWorkingDir: root,
      bundle: true,
      write: false,
      platform: "node",
      logLevel: "silent",
    };
  }

  private async startResolver(): Promise<{ builder: PluginBuild; dispose(): Promise<void> }> {
    let builder: PluginBuild | undefined;
    const setup = (given: PluginBuild): void => {
      builder = given;
    };
    const { dispose } = await context({ ...this.options, plugins: [{ name: "gort", setup }] });
    return { builder: builder as PluginBuild, dispose };
  }

  /** Undefined for a builtin, gort, and what cannot be found. */
  async resolve(specifier: string, folder: string): Promise<string | undefined> {
    if (isBuiltin(specifier) || isGort(specifier)) return undefined;
    this.#resolver ??= this.startResolver();
    const { builder } = await this.#resolver;
    const { path, external } = await builder.resolve(specifier, {
      kind: "import-statement",
      resolveDir: folder,
    });
    return (!external && path) || undefined;
  }

  /** Whether esbuild, which reads every syntax that may be kept, takes the file for an ES module. */
  isModule(path: string): Promise<boolean> {
    const ask = async (): Promise<boolean> => {
      const options = { entryPoints: [path], external: ["*"], format: "esm" as const };
      const { metafile } = await build({ ...this.options, ...options, metafile: true });
      const [{ entryPoint = "" }] = Object.values(metafile.outputs);
      return metafile.inputs[entryPoint].format === "esm";
    };
    // If it cannot be read, the build that needs it says why.
    return cached(this.#formats, path, () => ask().catch(() => false));
  }

  async close(): Promise<void> {
    const resolver = this.#resolver;
    this.#resolver = undefined;
    await (await resolver)?.dispose();
  }

  /** The text as JavaScript. Types and JSX would hide what it imports. */
  private async read(path: string): Promise<Tree | undefined> {
    const text = readFileSync(path, "utf8");
    if (!isTypeScript(path) && !path.endsWith("x")) return treeOf(text, false);
    const loader = path.endsWith("x") ? "tsx" : "ts";
    const tsconfigRaw = { compilerOptions: { experimentalDecorators: true } };
    return transform(text, { loader, tsconfigRaw }).then(
      ({ code }) => treeOf(code, false),
      () => undefined,
    );
  }

  private async keep(specifier: string, importer: string): Promise<void> {
    const path = await this.resolve(specifier, dirname(importer));
    if (path === undefined) return;
    const name = packageNameIn(specifier);
    const folder = isInPackage(path) ? findPackage(name, dirname(importer)) : undefined;
    if (folder !== undefined && !this.packages.has(name)) this.packages.set(name, folder);
    else if (!isInPackage(path) && SCRIPT.test(path)) this.files.add(path);
  }

  async run(): Promise<void> {
    for (const path of sourcesIn(this.#settings.root)) {
      const tree = importsGort(readFileSync(path, "utf8")) ? await this.read(path) : undefined;
      if (tree === undefined) continue;
      const { specifiers, isExported } = reachOf(tree);
      for (const specifier of specifiers) await this.keep(specifier, path);
      if (isExported) this.files.add(path);
    }
    for (const path of this.files) {
      for (const node of (await this.read(path))?.parents.keys() ?? []) {
        const specifier = requestAt(node);
        if (specifier !== undefined) await this.keep(specifier, path);
      }
    }
    this.packages = hoisted(this.packages);
  }
}
