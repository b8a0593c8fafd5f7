// A site is one place in a script where a function is written. Everything that its closures have in
// common is worked out once: the Code, and how each free variable travels.

import { builtinModules } from "node:module";
import { Refusal } from "../errors";
import { storeJson } from "../memory/texts";
import { gortSource, isUsersGlobal } from "./builtins";
import { type Code, Link } from "./code";
import { declaredImport, loaderSource, moduleSource } from "./imports";
import type { Inspection } from "./inspector";
import { rememberLink } from "./load";
import { holdsShared } from "./narrowed";
import type { Span, Variable } from "./parse";
import { mayLoadAgain, resolveLocal } from "./reloading";
import { findVariable, type Script } from "./script";
import {
  applyEdits,
  type Edit,
  type FreeVariable,
  IMPORTER,
  type Syntax,
  throughProperty,
} from "./syntax";

export interface Capture {
  readonly variable: FreeVariable;
  /** Set for an import, which each thread gets for itself. */
  link?: Link;
  /** Set where the variable is itself a capture of a rebuilt function, and so may be an import. */
  inherited?: boolean;
}

export interface Site {
  /** The address of the Code. */
  readonly code: number;
  readonly syntax: Syntax;
  readonly captures: readonly Capture[];
  /** Whether each closure's variables keep their values. */
  readonly stable: boolean;
  /** Whether, besides, all closures from one evaluation of the script have the same variables. */
  readonly uniform: boolean;
  /** A site has at most one snapshot, as snapshots are never freed. */
  hasSnapshot: boolean;
}

export interface Origin {
  readonly script: Script;
  readonly span: Span;
  readonly scopes: Inspection["scopes"];
  /** The file that is calling gort. */
  readonly caller: string | undefined;
}

/** The property through which an assigned variable is used, so that its guard sees the write. */
export const BOXED = "value";

function uninitialised(name: string): Refusal {
  const refusal = new Refusal(
    "has no value yet, or is out of reach",
    "Declare it before the goroutine starts, or pass the value as an argument.",
  );
  refusal.root = `the captured variable ${name}`;
  return refusal;
}

export function readVariable(name: string, scopes: Inspection["scopes"]): unknown {
  const scope = scopes.find((each) => Object.hasOwn(each, name)) ?? globalThis;
  try {
    if (name in scope) return Reflect.get(scope, name);
  } catch {
    // Newer versions of V8 throw for a variable that is not initialised.
  }
  throw uninitialised(name);
}

/** `node -e` and the REPL make globals of `require` and of the builtin modules. */
function isEvalGlobal(name: string, script: Script): boolean {
  if (script.path !== undefined || !(name in globalThis)) return false;
  return name === "require" || (builtinModules.includes(name) && name !== "console");
}

class SiteBuilder {
  readonly captures: Capture[] = [];
  readonly edits: Edit[];
  stable = true;
  uniform = true;

  constructor(
    syntax: Syntax,
    private readonly origin: Origin,
  ) {
    this.edits = [...syntax.edits];
    for (const variable of syntax.free) this.add(variable);
  }

  private add(variable: FreeVariable): void {
    const { name } = variable;
    const { script, span, scopes } = this.origin;
    const declared = findVariable(script.scopeAround(span), name);
    const inScope = scopes.some((scope) => Object.hasOwn(scope, name));
    const isSpecial = variable.derive || name === IMPORTER || isEvalGlobal(name, script);
    const isGlobal = declared === undefined && !inScope && !isSpecial;
    if (isGlobal && !isUsersGlobal(name)) return;

    const capture: Capture = { variable };
    this.captures.push(capture);
    if (variable.derive) {
      this.uniform = false;
      return;
    }
    // What the script does not declare is a parameter of CommonJS's wrapper.
    const stable = declared ? script.isStable(declared) : !isGlobal && script.program !== undefined;
    const topLevel = declared === undefined || script.isTopLevel(declared);
    if (variable.assigned) this.edits.push(...throughProperty(variable, BOXED));
    else if (topLevel && script.unit !== 0) capture.inherited = true;
    else if (stable) this.findImport(capture, declared, topLevel);
    if (capture.link !== undefined) return;
    // An import that is copied may still be reassigned by its own module.
    this.stable &&= stable && !variable.assigned && declared?.defs[0]?.type !== "ImportBinding";
    this.uniform &&= topLevel;
  }

  private findImport(capture: Capture, declared: Variable | undefined, topLevel: boolean): void {
    const { script, scopes, caller } = this.origin;
    const { name, members } = capture.variable;
    const value = name === IMPORTER ? undefined : readVariable(name, scopes);
    const isObject = Object(value) === value;
    const found =
      (topLevel && isObject ? gortSource(value) : undefined) ??
      loaderSource(name, value) ??
      (declared && declaredImport(declared, value, script)) ??
      (topLevel && isObject && typeof value === "object"
        ? moduleSource(value as object)
        : undefined);
    const target =
      found?.via === "import" || found?.via === "require"
        ? resolveLocal(script.file, found.specifier as string)
        : undefined;
    if (found === undefined || holdsShared(value, members)) return;
    if (target !== undefined && !mayLoadAgain(target, caller)) return;
    const source = { ...found, name, file: script.file };
    const [exported] = found.path ?? [];
    if (declared?.defs[0]?.type === "ImportBinding" && exported && typeof value !== "function") {
      // Read through the namespace, so that it follows the module's own assignments.
      this.edits.push(...throughProperty(capture.variable, exported));
      capture.link = new Link({ ...source, path: [] });
    } else {
      capture.link = new Link(source);
      if (value !== undefined) rememberLink(capture.link, value);
    }
  }
}

function storeCode(
  label: Omit<Code, "text" | "form" | "variables">,
  text: string,
  syntax: Syntax,
  captures: readonly Capture[],
): number {
  const variables = captures.map(({ variable: { name, depth, early, assigned } }) => ({
    name,
    early,
    depth: assigned ? 0 : depth,
  }));
  return storeJson({ ...label, text, form: syntax.form, variables } satisfies Code);
}

export function createSite(name: string, text: string, syntax: Syntax, origin: Origin): Site {
  const { script, span } = origin;
  const { captures, edits, stable, uniform } = new SiteBuilder(syntax, origin);
  const label = {
    name,
    file: script.file,
    ...script.positionOf(span.start),
    map: script.map,
    strict: script.info.isModule || (script.scopeAround(span)?.isStrict ?? true),
  };
  const code = storeCode(label, applyEdits(text, edits), syntax, captures);
  return { code, syntax, captures, stable, uniform: stable && uniform, hasSnapshot: false };
}

/** Without the inspector, only a function that uses nothing but globals can travel. */
export function createBlindSite(name: string, text: string, syntax: Syntax): Site {
  const captured = syntax.free.find(({ name, derive }) => !derive && !(name in globalThis));
  if (captured !== undefined) {
    throw new Refusal(
      `uses "${captured.name}" from outside itself, and gort needs the inspector to read that`,
      "Run Node with --allow-inspector, or without the permission model where it lacks that " +
        "flag; or pass the value as an argument.",
    );
  }
  const label = { name, file: "<goroutine>", line: 0, column: 0, strict: true };
  const captures = syntax.free.filter(({ derive }) => derive).map((variable) => ({ variable }));
  const code = storeCode(label, applyEdits(text, syntax.edits), syntax, captures);
  return { code, syntax, captures, stable: true, uniform: true, hasSnapshot: false };
}
