// A bundle has no modules, and a thread must load those that its goroutines use. So these are kept out of it,
// and written beside it under node_modules: packages as they are, and the project's own files as one package.
// The bundle imports them too, so that on the main thread each still has one state.

import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join, posix, relative, sep } from "node:path";
import {
  build,
  transform as convert,
  type OnResolveArgs,
  type OnResolveResult,
  type Plugin,
} from "esbuild";
import { isInPackage, isTypeScript, KEPT_MODULES } from "../runtime/syntax/files";
import type { Edit } from "../runtime/syntax/function";
import { keyName, type Node } from "../runtime/syntax/parse";
import { treeOf } from "../runtime/syntax/source-file";
import { chainOf } from "../runtime/syntax/tree";
import { copyPackage, findPackage, packageNameIn, placePackages, readPackage } from "./packages";
import { isGort, SCRIPT, type Settings, Survey } from "./survey";
import { transform } from "./transform";

export const HELPERS = "gort/compiled";

function isDefaultImport(node: Node): boolean {
  if (node.type === "ImportSpecifier") return keyName(node.imported, false) === "default";
  return node.type === "ImportDefaultSpecifier";
}

/** Node finds the names in `module.exports = { ... }` only up to the first whose value is not a variable. */
function exportHints(text: string): string {
  const names = [...(treeOf(text, false)?.parents.keys() ?? [])].flatMap((node) => {
    if (node.type !== "AssignmentExpression" || node.right.type !== "ObjectExpression") return [];
    const { root, names } = chainOf(node.left);
    if (keyName(root, false) !== "module" || String(names) !== "exports") return [];
    return node.right.properties.flatMap((each) =>
      each.type === "Property" ? (keyName(each.key, each.computed) ?? []) : [],
    );
  });
  return names.map((name) => `0 && (exports[${JSON.stringify(name)}] = 0);\n`).join("");
}

export class KeptModules {
  private readonly survey: Survey;
  private readonly surveyed: Promise<void>;
  /** What the build has come to, of what the survey found. */
  private readonly files = new Set<string>();
  private readonly packages = new Set<string>();
  /** By their names in the kept package: the modules that stand for another's default export. */
  private readonly defaults = new Map<string, string>();

  constructor(private readonly settings: Settings) {
    this.survey = new Survey(settings);
    this.surveyed = this.survey.run();
  }

  private nameOf(path: string): string {
    return relative(this.settings.root, path).split(sep).join("/").replaceAll("../", "_/");
  }

  /** The specifier by which the output is to import a module, if that is not to be bundled. */
  async external(specifier: string, folder: string): Promise<string | undefined> {
    if (isGort(specifier) || packageNameIn(specifier) === KEPT_MODULES) return specifier;
    await this.surveyed;
    const name = packageNameIn(specifier);
    const kept = this.survey.packages.get(name);
    if (kept !== undefined && findPackage(name, folder) === kept) {
      this.packages.add(name);
      return specifier;
    }
    const mayBeOwn =
      this.survey.files.size > 0 && (isAbsolute(specifier) || !isInPackage(folder + sep));
    const path = mayBeOwn ? await this.survey.resolve(specifier, folder) : undefined;
    if (path === undefined || !this.survey.files.has(path)) return undefined;
    this.files.add(path);
    return `${KEPT_MODULES}/${this.nameOf(path)}`;
  }

  async resolveForEsbuild(args: OnResolveArgs): Promise<OnResolveResult | undefined> {
    const path = args.kind !== "entry-point" && (await this.external(args.path, args.resolveDir));
    return path ? { path, external: true } : undefined;
  }

  /**
   * In CommonJS output, bundlers take all that an external ES module exports for its default. So each such
   * import is led through a module that exports it under a name.
   */
  async defaultImports(text: string, path: string): Promise<Edit[]> {
    const edits: Edit[] = [];
    for (const node of treeOf(text, isTypeScript(path))?.program.body ?? []) {
      if (node.type !== "ImportDeclaration" || Reflect.get(node, "importKind") === "type") continue;
      const specifier = node.source.value as string;
      if (isGort(specifier) || !node.specifiers.some(isDefaultImport)) continue;
      const external = await this.external(specifier, dirname(path));
      const target = external && (await this.survey.resolve(specifier, dirname(path)));
      if (!external || !target || !(await this.survey.isModule(target))) continue;
      const name = `default/${external.replaceAll(/[^\w.-]/g, "_")}.cjs`;
      this.defaults.set(name, external);
      const statements = node.specifiers.map((each) => {
        if (isDefaultImport(each))
          return `import {value as ${each.local.name}} from "${KEPT_MODULES}/${name}";`;
        const written = text.slice(each.start, each.end);
        return `import ${each.type === "ImportSpecifier" ? `{${written}}` : written} from ${node.source.raw};`;
      });
      edits.push({ start: node.start, end: node.end, text: statements.join("") });
    }
    return edits;
  }

  private async compile(path: string, name: string, isModule: boolean): Promise<string> {
    const plugin: Plugin = {
      name: "gort",
      setup: (builder) => {
        builder.onResolve({ filter: /./ }, (args) => this.resolveForEsbuild(args));
        builder.onLoad({ filter: SCRIPT }, ({ path: file }) => {
          const options = { helpers: HELPERS, isTypeScript: isTypeScript(file) };
          const result = transform(readFileSync(file, "utf8"), options);
          const map = result?.generateMap({ hires: "boundary", source: file }).toUrl();
          return (
            result && { contents: `${result}\n//# sourceMappingURL=${map}`, loader: "default" }
          );
        });
      },
    };
    const isWrittenAsModule = await this.survey.isModule(path);
    const { outputFiles = [] } = await build({
      ...this.survey.options,
      entryPoints: [path],
      outfile: join(this.settings.root, name),
      format: isWrittenAsModule ? "esm" : "cjs",
      sourcemap: "inline",
      sourceRoot: `${dirname(path)}${sep}`,
      treeShaking: false,
      plugins: [plugin],
    });
    const [{ text }] = outputFiles;
    if (!isWrittenAsModule) return text + exportHints(text);
    if (isModule) return text;
    const { code } = await convert(text, {
      format: "cjs",
      platform: "node",
      sourcemap: "inline",
      sourcefile: posix.basename(name),
      define: {
        "import.meta.url": "$gortUrl",
        "import.meta.dirname": "__dirname",
        "import.meta.filename": "__filename",
      },
      banner: '"use strict";const $gortUrl = require("node:url").pathToFileURL(__filename).href;',
    });
    return code;
  }

  /** The package of the project's own files, by the path of each. */
  private async ownFiles(output: string, isModule: boolean): Promise<Map<string, string>> {
    const home = join(output, "node_modules", KEPT_MODULES);
    const texts = new Map<string, string>();
    const exports: Record<string, string> = {};
    // Compiling one adds those that it imports.
    for (const path of this.files) {
      const name = `${this.nameOf(path)}.${isModule && (await this.survey.isModule(path)) ? "mjs" : "cjs"}`;
      texts.set(join(home, name), await this.compile(path, name, isModule));
      exports[`./${this.nameOf(path)}`] = `./${name}`;
    }
    for (const [name, specifier] of this.defaults) {
      const loaded = `const loaded = require(${JSON.stringify(specifier)});`;
      texts.set(
        join(home, name),
        `${loaded}\nexports.value = loaded?.__esModule ? loaded.default : loaded;\n`,
      );
      exports[`./${name}`] = `./${name}`;
    }
    if (texts.size > 0) {
      // An earlier build into the same folder may have kept others.
      const manifest = join(home, "package.json");
      const earlier = existsSync(manifest)
        ? JSON.parse(readFileSync(manifest, "utf8")).exports
        : {};
      texts.set(
        manifest,
        JSON.stringify({ name: KEPT_MODULES, exports: { ...earlier, ...exports } }),
      );
    }
    await this.close();
    return texts;
  }

  async write(output: string, isModule: boolean): Promise<void> {
    for (const [path, text] of await this.ownFiles(output, isModule)) {
      mkdirSync(dirname(path), { recursive: true });
      writeFileSync(path, text);
    }
    for (const [target, source] of placePackages(this.packages, this.survey.packages, output))
      copyPackage(source, target);
  }

  /** The files that `write` would write, for a build that is kept in memory. */
  async generate(output: string, isModule: boolean): Promise<[path: string, contents: Buffer][]> {
    const own = [...(await this.ownFiles(output, isModule))];
    const places = [...placePackages(this.packages, this.survey.packages, output)];
    return [
      ...own.map(([path, text]): [string, Buffer] => [path, Buffer.from(text)]),
      ...places.flatMap(([target, source]) => readPackage(source, target)),
    ];
  }

  async close(): Promise<void> {
    await this.surveyed.finally(() => this.survey.close());
  }
}
