// A bundle has no modules, and a thread must load those that its goroutines use. So these are kept out of it,
// and written beside it under node_modules: packages as they are, and the project's own files as one package.
// The bundle imports them too, so that on the main thread each still has one state.

import { existsSync, mkdirSync, readFileSync, writeFileSync } from "node:fs";
import { dirname, isAbsolute, join, posix, relative, sep } from "node:path";
import { build, transform as convert, type Plugin } from "esbuild";
import { isInPackage, KEPT_MODULES } from "../runtime/syntax/files";
import type { Edit } from "../runtime/syntax/function";
import { isTypeScript } from "../runtime/syntax/source-file";
import type { Tree } from "../runtime/syntax/tree";
import { copyPackages, findPackage, packageNameIn } from "./packages";
import { isGort, SCRIPT, type Settings, Survey } from "./survey";
import { transform } from "./transform";

export const HELPERS = "gort/compiled";

function hasModuleSyntax(path: string): boolean {
  return /(^|[;}])\s*(import\s*[\w{*"']|export\s*[\w{*])/m.test(readFileSync(path, "utf8"));
}

function write(path: string, text: string): void {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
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

  /**
   * In CommonJS output, bundlers take all that an external ES module exports for its default. So each such
   * import is led through a module that exports it under a name.
   */
  async defaultImports(text: string, path: string): Promise<((tree: Tree) => Edit[]) | undefined> {
    const through = new Map<string, string>();
    for (const [, specifier] of text.matchAll(
      /\bimport\s+(?:[\w$]+\s*(?:,[^;"']*)?|\{[^}]*\bdefault\b[^}]*\}\s*)from\s*["']([^"']+)/g,
    )) {
      const external = isGort(specifier)
        ? undefined
        : await this.external(specifier, dirname(path));
      const target = external && (await this.survey.resolve(specifier, dirname(path)));
      if (!external || !target || !hasModuleSyntax(target)) continue;
      const name = `default/${external.replaceAll(/[^\w.-]/g, "_")}.cjs`;
      this.defaults.set(name, external);
      through.set(specifier, `${KEPT_MODULES}/${name}`);
    }
    if (through.size === 0) return undefined;
    return (tree) =>
      tree.program.body.flatMap((node) => {
        const from = node.type === "ImportDeclaration" && through.get(node.source.value as string);
        if (
          !from ||
          node.type !== "ImportDeclaration" ||
          Reflect.get(node, "importKind") === "type"
        )
          return [];
        const statements = node.specifiers.map((each) => {
          const isDefault =
            each.type === "ImportDefaultSpecifier" || /^default\b/.test(tree.textOf(each));
          if (isDefault) return `import {value as ${each.local.name}} from "${from}";`;
          const part =
            each.type === "ImportSpecifier" ? `{${tree.textOf(each)}}` : tree.textOf(each);
          return `import ${part} from ${tree.textOf(node.source)};`;
        });
        return [{ start: node.start, end: node.end, text: statements.join("") }];
      });
  }

  private outputNameOf(path: string, isModule: boolean): string {
    return `${this.nameOf(path)}.${isModule && hasModuleSyntax(path) ? "mjs" : "cjs"}`;
  }

  private async compile(path: string, isModule: boolean): Promise<string> {
    const name = this.outputNameOf(path, isModule);
    const plugin: Plugin = {
      name: "gort",
      setup: (builder) => {
        builder.onResolve({ filter: /./ }, async ({ path: specifier, resolveDir, kind }) => {
          const external =
            kind === "entry-point" ? undefined : await this.external(specifier, resolveDir);
          return external === undefined ? undefined : { path: external, external: true };
        });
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
    const isWrittenAsModule = hasModuleSyntax(path);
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
    if (isModule || !isWrittenAsModule) return outputFiles[0].text;
    const { code } = await convert(outputFiles[0].text, {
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

  async write(output: string, isModule: boolean): Promise<void> {
    const home = join(output, "node_modules", KEPT_MODULES);
    const exports: Record<string, string> = {};
    // Compiling one adds those that it imports.
    for (const path of this.files) {
      const name = this.outputNameOf(path, isModule);
      write(join(home, name), await this.compile(path, isModule));
      exports[`./${this.nameOf(path)}`] = `./${name}`;
    }
    for (const [name, specifier] of this.defaults) {
      const loaded = `const loaded = require(${JSON.stringify(specifier)});`;
      write(
        join(home, name),
        `${loaded}\nexports.value = loaded?.__esModule ? loaded.default : loaded;\n`,
      );
      exports[`./${name}`] = `./${name}`;
    }
    if (Object.keys(exports).length > 0) {
      // An earlier build into the same folder may have kept others.
      const manifest = join(home, "package.json");
      const earlier = existsSync(manifest)
        ? JSON.parse(readFileSync(manifest, "utf8")).exports
        : {};
      write(manifest, JSON.stringify({ name: KEPT_MODULES, exports: { ...earlier, ...exports } }));
    }
    copyPackages(this.packages, this.survey.packages, output);
    await this.close();
  }

  async close(): Promise<void> {
    await this.surveyed.finally(() => this.survey.close());
  }
}
