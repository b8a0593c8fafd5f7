// A site is one place in a script where a function is written. Everything that its closures have in
// common is worked out once: the Code, and how each free variable travels.

import { builtinModules } from "node:module";
import { dirname } from "node:path";
import { type Code, type Label, Link } from "../code";
import { attempt, Refusal, wrongResult } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { storeJson } from "../memory/texts";
import { builtinSource, gortSource, helperSource, isUsersGlobal } from "../modules/builtins";
import { homeOf } from "../modules/homes";
import { declaredImport, loaderSource, moduleSource } from "../modules/imports";
import { linkTo } from "../modules/load";
import { linkIfLoadable } from "../modules/reloading";
import { resolveLocal } from "../scripts/loaded-modules";
import type { AnyFunction } from "../scripts/rebuild";
import type { Location, Script } from "../scripts/script";
import { placeOf } from "../scripts/stacks";
import { ATTACH, THIS } from "../syntax/attachments";
import { awaitedAssignment } from "../syntax/awaited-variables";
import { decoratorsOf } from "../syntax/effects";
import { isInPackage } from "../syntax/files";
import {
  applyEdits,
  type Edit,
  type FreeVariable,
  IMPORTER,
  type Syntax,
  syntaxOf,
  throughProperty,
} from "../syntax/function";
import { Change } from "../syntax/mended-lines";
import { covers, keyName, type Node, type Span, type Variable } from "../syntax/parse";
import { chainOf, findVariable, initialiserOf, type Tree } from "../syntax/tree";
import { ANY_DEPTH } from "../syntax/uses";
import { writeThrough } from "../syntax/write-through";
import { countersSource } from "../toolchains/coverage";
import { type Inspection, isNativeText, unreadable, valueIn } from "../v8/inspector";
import { adviceFor } from "./advice";
import { Closure, standIn, type Traits } from "./closure";
import { Constants } from "./constants/constants";
import { pollingOf } from "./pollers";
import { Kept, keptOf, settledOf } from "./sent-once";
import { holdsShared, Narrowed } from "./used-members";

type Scopes = Inspection["scopes"];

interface Capture {
  readonly variable: FreeVariable;
  isTopLevel?: boolean;
  /** Set for an import or a constant, which each thread gets for itself. */
  fixed?: Link | Kept;
  /** For a `require` inside a function, which may give another module next time: what it gave. */
  required?: unknown;
  /** Set where the variable is itself a capture of a rebuilt function, and so may be an import. */
  inherited?: boolean;
  /** For the name of a function expression around this one, which the inspector does not show. */
  enclosing?: (scopes: Scopes) => AnyFunction;
}

export interface Site extends Traits {
  /** The address of the Code. */
  readonly code: number;
  readonly captures: readonly Capture[];
  /** Whether each closure's variables keep their values. */
  readonly stable: boolean;
}

export interface Origin {
  readonly script: Script;
  readonly location: Location;
  readonly scopes: Scopes;
  /** For the text that makes a constant again: those of the function that captures the constant. */
  readonly constants?: Constants;
}

/** The property through which an assigned variable is used, so that its guard sees the write. */
const BOXED = "value";

function uninitialised(name: string): Refusal {
  const refusal = new Refusal(
    "has no value yet, or is out of reach",
    "Declare it before the goroutine starts, or pass the value as an argument.",
  );
  refusal.root = `the captured variable ${name}`;
  return refusal;
}

function readVariable(name: string, scopes: Scopes): unknown {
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

/** The parameters of a module's wrapper, which V8 keeps only if a function uses them. */
export function wrapperOf({ path, info }: Script): Record<string, unknown> {
  if (path === undefined || info.isModule) return {};
  return {
    __filename: path,
    __dirname: dirname(path),
    require: undefined,
    __vite_ssr_import__: undefined,
    __vite_ssr_import_meta__: undefined,
  };
}

/** Whether an object has a method of that name that is not one of the language's. */
function isMethodOf(object: unknown, name: string): boolean {
  const method = Object(object)[name];
  return typeof method === "function" && !isNativeText(Function.prototype.toString.call(method));
}

class SiteBuilder {
  readonly captures: Capture[] = [];
  readonly edits: Edit[];
  readonly writtenImports: string[] = [];
  stable = true;
  uniform = true;
  #constants: Constants | undefined;

  constructor(
    syntax: Syntax,
    private readonly origin: Origin,
  ) {
    this.edits = [...syntax.edits];
    this.#constants = origin.constants;
    for (const variable of syntax.free) this.add(variable);
  }

  private get constants(): Constants {
    const { script, location, scopes } = this.origin;
    this.#constants ??= new Constants(script, location, scopes, (text, span, nearest) => {
      const around = [nearest, ...scopes.toReversed(), wrapperOf(script)];
      const origin = { script, location: script.locationOf(span), scopes: around };
      const site = createSite("", text, { ...origin, constants: this.constants });
      return standIn(closureAt(site, undefined, around));
    });
    return this.#constants;
  }

  private add(variable: FreeVariable): void {
    const { name } = variable;
    const { script, location, scopes } = this.origin;
    if (name === ATTACH) {
      this.captures.push({ variable, fixed: new Link(helperSource(name)) });
      return;
    }
    const declared = findVariable(script.tree?.scopeAround(location), name);
    const inScope = scopes.some((scope) => Object.hasOwn(scope, name));
    const isSpecial = variable.derive || name === IMPORTER || isEvalGlobal(name, script);
    const isGlobal = declared === undefined && !inScope && !isSpecial;
    if (isGlobal && !isUsersGlobal(name)) return;

    const capture: Capture = { variable };
    this.captures.push(capture);
    if (variable.derive || declared?.scope.type === "function-expression-name") {
      if (!variable.derive)
        capture.enclosing = enclosingAt(name, script, (declared as Variable).scope.block);
      this.uniform = false;
      return;
    }
    // What the script does not declare is a parameter of CommonJS's wrapper.
    const stable = declared ? script.isStable(declared) : !isGlobal && script.tree !== undefined;
    const topLevel = declared === undefined ? name !== THIS : script.isTopLevel(declared);
    capture.isTopLevel = topLevel;
    const counters = countersSource(name, () => readVariable(name, scopes));
    if (counters !== undefined) capture.fixed = new Link(counters);
    else if (variable.assigned) this.edits.push(...throughProperty(variable, BOXED));
    else if (topLevel && script.unit !== 0) capture.inherited = true;
    else if (stable) this.fix(capture, declared, topLevel);
    if (capture.fixed !== undefined && capture.required === undefined) return;
    // An import that is copied may still be reassigned by its own module.
    this.stable &&= stable && !variable.assigned && declared?.defs[0]?.type !== "ImportBinding";
    this.uniform &&= topLevel;
  }

  private fix(capture: Capture, declared: Variable | undefined, topLevel: boolean): void {
    const { script, scopes } = this.origin;
    const { name } = capture.variable;
    // V8 does not keep an imported namespace that only the top level uses.
    const isUnread =
      declared?.defs[0]?.type === "ImportBinding" &&
      !scopes.some((scope) => Object.hasOwn(scope, name));
    const value = name === IMPORTER || isUnread ? undefined : readVariable(name, scopes);
    if (value instanceof Kept) capture.fixed = unreadImport(declared, script) ?? value;
    else this.findImport(capture, declared, value);
    if (capture.fixed || !declared || !topLevel || script.isInPackage || Object(value) !== value)
      return;
    capture.fixed = this.constants.keptFor(declared, value as object);
  }

  private findImport(capture: Capture, declared: Variable | undefined, value: unknown): void {
    const { script } = this.origin;
    const { name, members } = capture.variable;
    const isSought = capture.isTopLevel && Object(value) === value;
    const found =
      (isSought ? gortSource(value) : undefined) ??
      loaderSource(name, value) ??
      (declared && declaredImport(declared, value, script)) ??
      (isSought && typeof value === "object" ? moduleSource(value as object) : undefined);
    if (found === undefined || holdsShared(value, members)) return;
    const isModule = found.via === "import" || found.via === "require";
    const target = isModule ? resolveLocal(script.file, found.specifier as string) : undefined;
    const source = { ...found, name, file: script.file };
    const [exported] = found.path ?? [];
    // Read through the namespace, so that it follows the module's own assignments.
    const isLive =
      declared?.defs[0]?.type === "ImportBinding" && exported && typeof value !== "function";
    capture.fixed = isLive
      ? linkIfLoadable({ ...source, path: [] }, target, undefined)
      : linkIfLoadable(source, target, value);
    if (capture.fixed === undefined) return;
    if (declared && target && !isInPackage(target) && this.writesTo(declared, value))
      this.writtenImports.push(name);
    if (isLive) this.edits.push(...throughProperty(capture.variable, exported));
    if (!capture.isTopLevel && found.via === "require" && target && !isInPackage(target))
      capture.required = value;
  }

  /** Whether the function changes data that it imports. What a module's own functions do is their business. */
  private writesTo(variable: Variable, imported: unknown): boolean {
    const { script, location } = this.origin;
    const tree = script.tree as Tree;
    return tree.usesOf(variable).some((use) => {
      const write = covers(location, use) ? writeThrough(tree, use) : undefined;
      if (write === undefined) return false;
      // A namespace leads to the data by its first member.
      const [first] = chainOf(tree.parents.get(use) as Node).names;
      const path = [imported, attempt(() => Object(imported)[first])];
      const isOwnMethod =
        write.type === "CallExpression" &&
        path.some((each) => isMethodOf(each, tree.calledName(write.callee)));
      return !isOwnMethod && path.every((each) => keptOf(each) === undefined);
    });
  }
}

/** A plain `require` whose value V8 has not kept. */
function unreadImport(variable: Variable | undefined, { tree, file }: Script): Link | undefined {
  const found = variable && tree?.importOf(variable);
  const init = variable && initialiserOf(variable);
  const root = init && chainOf(init).root;
  if (!found || root?.type !== "CallExpression" || keyName(root.callee, false) !== "require")
    return undefined;
  const source = { ...found, via: "require", name: variable.name, file } as const;
  return linkIfLoadable(source, resolveLocal(file, found.specifier), undefined);
}

/** The function's own free variables are around the inner one too, so the same scopes serve. */
function enclosingAt(name: string, script: Script, span: Span): (scopes: Scopes) => AnyFunction {
  const [text, location] = [script.source.slice(span.start, span.end), script.locationOf(span)];
  let site: Site | undefined;
  return (scopes) => {
    site ??= createSite(name, text, { script, location, scopes });
    return standIn(closureAt(site, undefined, scopes));
  };
}

function capturedValue(capture: Capture, fn: AnyFunction | undefined, scopes: Scopes): unknown {
  const { variable, fixed, enclosing } = capture;
  if (fixed !== undefined) return fixed;
  if (enclosing !== undefined) return enclosing(scopes);
  if (variable.derive) return variable.derive(fn as AnyFunction);
  const value = readVariable(variable.name, scopes);
  if (variable.assigned) return { [BOXED]: value };
  if (typeof value !== "object" || value === null) return value;
  if (handleInfoOf(value) !== undefined) return value;
  const source = Array.isArray(value) ? undefined : builtinSource(value);
  const found = source
    ? new Link(source)
    : capture.inherited && (linkTo(value) ?? settledOf(value));
  return found || (variable.members ? new Narrowed(value, variable.members) : value);
}

export function closureAt(site: Site, fn: AnyFunction | undefined, scopes: Scopes): Closure {
  const values = site.captures.map((capture) => capturedValue(capture, fn, scopes));
  // A variable that reads as undefined may only be waiting for its declaration to run.
  return new Closure(site.code, values, site.stable && !values.includes(undefined), site);
}

/** Whether a module that the site's function requires has been loaded anew. */
export function isOutdated(site: Site, scopes: Scopes): boolean {
  return site.captures.some(
    ({ required, variable }) =>
      required !== undefined && readVariable(variable.name, scopes) !== required,
  );
}

function checkedSyntax(text: string): Syntax {
  const syntax = syntaxOf(text);
  if (syntax.refusal !== undefined) throw syntax.refusal();
  return syntax;
}

function siteOf(
  label: Omit<Code, "form" | "variables">,
  syntax: Syntax,
  { captures, stable, uniform }: Pick<Site, "captures" | "stable" | "uniform">,
  isOpen: (variable: FreeVariable) => boolean,
): Site {
  const variables = captures.map(({ variable }) => ({
    name: variable.name,
    early: variable.early,
    depth: variable.assigned ? 0 : isOpen(variable) ? ANY_DEPTH : variable.depth,
  }));
  // A class may have methods that the goroutine never calls, so its writes are refused as they happen.
  const copied =
    syntax.form === "class" ? [] : captures.flatMap((each) => (each.fixed ? [] : [each.variable]));
  const code: Code = { ...label, form: syntax.form, variables };
  return {
    code: storeJson(code),
    captures,
    stable,
    uniform: stable && uniform,
    isConstructor: syntax.isConstructor,
    assigned: copied.filter((each) => each.assigned).map(({ name }) => name),
    written: copied.filter((each) => each.setsProperty).map(({ name }) => name),
    writtenImports: [],
    decoratedBy: [],
    snapshots: 0,
  };
}

/** Whether these variables are all that `closureAt` needs. */
export function isServedBy({ captures }: Site, names: readonly string[]): boolean {
  return captures.every(
    ({ variable, fixed, required, enclosing }) =>
      enclosing === undefined &&
      (variable.derive || (fixed && required === undefined) || names.includes(variable.name)),
  );
}

/** Refuses a loop that waits for a copied variable to change, which it never does. */
function refuseIfAwaited(variable: FreeVariable, label: Label, origin: Origin): void {
  const [{ name, assigned, members }, { script, location, scopes }] = [variable, origin];
  const { tree } = script;
  if (tree === undefined || script.unit !== 0 || assigned) return;
  const declared = findVariable(tree.scopeAround(location), name);
  const assignment = declared?.defs[0] && awaitedAssignment(tree, location, declared);
  if (!assignment || holdsShared(readVariable(name, scopes), members, 1)) return;
  const otherwise = "Make it shared(), or use a context or a channel.";
  throw wrongResult(
    "GORT_STALE_CAPTURE",
    `A loop in the function at ${placeOf(label)} waits for "${name}" to change. A goroutine has a copy, and ` +
      `never sees the assignment at ${placeOf({ ...label, ...script.locationOf(assignment) })}.` +
      adviceFor({ name, label }, otherwise, Change.Value),
  );
}

export function createSite(name: string, written: string, origin: Origin): Site {
  const { script, location } = origin;
  const hasThis = origin.scopes.some((scope) => Object.hasOwn(scope, THIS));
  const text = (hasThis && syntaxOf(written).withThisCaptured) || written;
  const syntax = checkedSyntax(text);
  const built = new SiteBuilder(syntax, origin);
  const captured = built.captures.map(({ variable }) => valueIn(origin.scopes, variable.name));
  const label = {
    ...pollingOf(script, location, captured),
    name,
    file: script.file,
    line: location.line,
    column: location.column,
    map: script.map,
    strict: script.info.isModule || (script.tree?.scopeAround(location).isStrict ?? true),
    text: applyEdits(text, built.edits),
  };
  // A library may change the options that a constant is made from, and nothing else sees that copy.
  const isOpen = (variable: FreeVariable): boolean =>
    origin.constants !== undefined && !variable.isNested;
  const { tree } = script;
  if (/\b(while|for)\b/.test(text))
    for (const { variable, fixed } of built.captures)
      if (!fixed) refuseIfAwaited(variable, label, origin);
  const type =
    syntax.form === "class" ? findVariable(tree?.scopeAround(location), name) : undefined;
  const decorators = tree && type ? decoratorsOf(tree, type) : [];
  return {
    ...siteOf(label, syntax, built, isOpen),
    writtenImports: built.writtenImports,
    decoratedBy: decorators.flatMap((each) => homeOf(script.file, each) ?? []),
  };
}

/** Without the inspector, only a function that uses nothing but globals can travel. */
export function createBlindSite(name: string, text: string): Site {
  const syntax = checkedSyntax(text);
  const captured = syntax.free.filter(({ name, derive }) => !derive && !(name in globalThis));
  if (captured.length > 0)
    throw unreadable((captured.find((each) => each.name !== ATTACH) ?? captured[0]).name);
  const label = {
    name,
    file: "<goroutine>",
    line: 0,
    column: 0,
    strict: true,
    text: applyEdits(text, syntax.edits),
  };
  const captures = syntax.free.filter(({ derive }) => derive).map((variable) => ({ variable }));
  return siteOf(label, syntax, { captures, stable: true, uniform: true }, () => false);
}
