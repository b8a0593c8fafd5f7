// The bundlers' plugins. Each tells this one where its output goes and in which format, and asks it about imports.

import { createHash } from "node:crypto";
import { dirname, relative, resolve, sep } from "node:path";
import remapping from "@jridgewell/remapping";
import type { OutputFile } from "esbuild";
import { createUnplugin, type UnpluginOptions, type WebpackCompiler } from "unplugin";
import { isInPackage, isTypeScript } from "../runtime/syntax/files";
import { SCRIPT, type Settings } from "./survey";
import { transform } from "./transform";
import { HELPERS, KeptModules } from "./unbundled";

interface Build {
  /** Undefined under a server or a test runner, which bundles nothing. */
  settings: Settings | undefined;
  kept: KeptModules | undefined;
  mendsDefaults: boolean;
}

/** The strings in a record whose names have this form. */
function stringsOf(record: object, names: RegExp): Record<string, string> {
  return Object.fromEntries(
    Object.entries(record).filter(([name, value]) => names.test(name) && typeof value === "string"),
  );
}

function outputFile(path: string, contents: Buffer): OutputFile {
  return {
    path,
    contents,
    hash: createHash("sha256").update(contents).digest("base64url"),
    get text() {
      return new TextDecoder().decode(this.contents);
    },
  };
}

function forEsbuild(state: Build): NonNullable<UnpluginOptions["esbuild"]> {
  return {
    setup(builder) {
      const {
        absWorkingDir: root = process.cwd(),
        define,
        alias,
        tsconfig,
        loader,
        outdir,
        outfile,
        format,
        bundle,
        write,
      } = builder.initialOptions;
      state.mendsDefaults = format !== "esm";
      if (!bundle) return;
      builder.onStart(() => {
        state.kept = new KeptModules({ root, define, alias, tsconfig, loader });
      });
      builder.onResolve({ filter: /./ }, (args) => state.kept?.resolveForEsbuild(args));
      builder.onEnd(async ({ errors, outputFiles }) => {
        if (errors.length > 0) return state.kept?.close();
        const output = resolve(root, outdir ?? dirname(outfile ?? "_"));
        if (write !== false) return state.kept?.write(output, format === "esm");
        for (const [path, contents] of (await state.kept?.generate(output, format === "esm")) ?? [])
          outputFiles?.push(outputFile(path, contents));
      });
    },
  };
}

interface RollupOutput {
  readonly dir?: string | undefined;
  readonly file?: string | undefined;
  readonly format: string;
}

function folderOf({ dir, file }: RollupOutput): string {
  return resolve(dir ?? dirname(file ?? "_"));
}

function forRollup(state: Build): NonNullable<UnpluginOptions["rollup"]> {
  return {
    buildStart() {
      if (state.settings !== undefined) state.kept = new KeptModules(state.settings);
    },
    resolveId: {
      order: "pre",
      async handler(specifier: string, importer: string | undefined) {
        const isPlain = importer !== undefined && !specifier.includes("\0");
        const id = isPlain
          ? await state.kept?.external(specifier, dirname(importer.replace("\0", "")))
          : undefined;
        return id === undefined ? null : { id, external: true };
      },
    },
    async closeBundle() {
      await state.kept?.close();
    },
    // It goes last, so that other plugins take none of these for theirs to change.
    generateBundle: {
      order: "post",
      async handler(
        this: { emitFile(file: object): unknown },
        options: RollupOutput,
        _: unknown,
        isWrite: boolean,
      ) {
        const output = folderOf(options);
        const files = isWrite ? [] : await state.kept?.generate(output, options.format === "es");
        for (const [path, source] of files ?? [])
          this.emitFile({
            type: "asset",
            fileName: relative(output, path).replaceAll(sep, "/"),
            source,
          });
      },
    },
    async writeBundle(options: RollupOutput) {
      await state.kept?.write(folderOf(options), options.format === "es");
    },
  };
}

function forWebpack(state: Build, compiler: WebpackCompiler): void {
  const { options, webpack } = compiler;
  const isModule = Boolean(options.output.module ?? options.experiments?.outputModule);
  const definitions = options.plugins.map((each: object) =>
    each instanceof webpack.DefinePlugin ? Reflect.get(each, "definitions") : {},
  );
  const define = stringsOf(Object.assign({}, ...definitions), /^[\w$.]+$/);
  const alias = stringsOf(options.resolve.alias || {}, /^[\w@~][\w@/.~-]*$/);
  state.mendsDefaults = !isModule;
  compiler.hooks.thisCompilation.tap("gort", () => {
    state.kept = new KeptModules({ root: compiler.context, define, alias });
  });
  const external = async ({
    request,
    context,
    contextInfo,
  }: {
    request: string;
    context: string;
    contextInfo: { issuer: string };
  }): Promise<string | undefined> =>
    contextInfo.issuer && !request.includes("!")
      ? state.kept?.external(request, context)
      : undefined;
  new webpack.ExternalsPlugin(isModule ? "module" : "commonjs", external).apply(compiler);
  compiler.hooks.afterEmit.tapPromise("gort", async ({ assets }: { assets: object }) => {
    // Next writes its pages above the output folder.
    const ups = Object.keys(assets)
      .filter((name) => SCRIPT.test(name))
      .map((name) => /^(\.\.\/)*/.exec(name)?.[0] ?? "");
    await state.kept?.write(resolve(compiler.outputPath, ups.sort().at(-1) ?? ""), isModule);
  });
  compiler.hooks.done.tapPromise("gort", async () => state.kept?.close());
}

const plugins = createUnplugin((_: undefined, { framework }): UnpluginOptions => {
  const state: Build = {
    settings: framework === "rollup" ? { root: process.cwd() } : undefined,
    kept: undefined,
    mendsDefaults: framework === "rollup",
  };
  const rollup = forRollup(state);
  return {
    name: "gort",
    enforce: "post",
    transform: {
      filter: { id: SCRIPT },
      async handler(text, id) {
        const more =
          state.mendsDefaults && !isInPackage(id)
            ? await state.kept?.defaultImports(text, id)
            : undefined;
        const result = transform(text, {
          helpers: HELPERS,
          isTypeScript: isTypeScript(id),
          more,
        });
        if (result === undefined) return undefined;
        const own = result
          .generateMap({ hires: "boundary", source: id, includeContent: true })
          .toString();
        // Under webpack alone, this map takes the place of the earlier loaders'.
        const native = this.getNativeBuildContext?.();
        const earlier = native?.framework === "webpack" ? native.inputSourceMap : undefined;
        const map = earlier ? remapping([own, earlier], () => null).toString() : own;
        return { code: result.toString(), map: JSON.parse(map) };
      },
    },
    esbuild: forEsbuild(state),
    rollup,
    vite: {
      ...(rollup as object),
      // Under vitest, pool threads load modules for themselves (workers/typescript.ts).
      config: () => ({ test: { env: { GORT_VITE_PLUGIN: "1" } } }) as object,
      configResolved({ command, root, define, resolve: { alias }, build }) {
        if (command !== "build") return;
        const pairs = alias
          .filter(({ find }) => typeof find === "string")
          .map(({ find, replacement }) => [find, replacement]);
        const values = Object.entries(define ?? {}).map(([name, value]) => [
          name,
          typeof value === "string" ? value : JSON.stringify(value),
        ]);
        state.settings = {
          root,
          define: Object.fromEntries(values),
          alias: Object.fromEntries(pairs),
        };
        state.mendsDefaults = /cjs|commonjs/.test(
          JSON.stringify([build.rollupOptions.output, build.lib]),
        );
      },
    },
    webpack: (compiler) => forWebpack(state, compiler),
  };
});

export const { esbuild, rollup, vite, webpack } = plugins as unknown as Record<
  string,
  () => unknown
>;
