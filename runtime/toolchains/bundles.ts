// A bundle has no modules left for a thread to load, unless gort's plugin has kept them.

import { readFileSync } from "node:fs";
import { sep } from "node:path";
import { attempt } from "../errors";
import { ATTACHED } from "../syntax/attachments";
import { KEPT_MODULES, pathOf } from "../syntax/files";

const OUTPUT_FOLDER = /[\\/](dist|build|out|\.next|\.output)[\\/]|bundle[^\\/]*$/;
export const BUNDLERS_CODE: RegExp =
  /__webpack_|webpackBootstrap|__commonJS|getDefaultExportFromCjs|^\/\/ ?(#region )?[\w.@/-]+\.[cm]?[jt]sx?$|^.{2000}/m;

function isBareBundle(path: string): boolean {
  const text = attempt(() => readFileSync(path, "latin1")) ?? "";
  if (!/\.[cm]?js$/.test(path) || text.includes(ATTACHED) || path.includes(KEPT_MODULES))
    return false;
  return (
    OUTPUT_FOLDER.test(path.slice(Math.min(process.cwd().length, path.lastIndexOf(sep)))) ||
    BUNDLERS_CODE.test(text)
  );
}

/** Begins with a space, or is empty. */
export function bundleAdvice(file: string | undefined): string {
  const path = pathOf(file ?? "");
  if (path === undefined || !isBareBundle(path)) return "";
  return (
    " This file looks like a bundle. Add gort's plugin to the build (gort/esbuild, gort/rollup, gort/vite " +
    "or gort/webpack), and each thread will have the modules that its goroutines use."
  );
}
