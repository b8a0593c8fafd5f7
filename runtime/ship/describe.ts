// Decides how a function travels: as a Link to where every thread can find it, or as a Closure that
// is copied. An inspection costs as much as fifty spawns, so the answer is kept wherever it is sure
// to hold again.

import { promisify, types } from "node:util";
import { Refusal } from "../errors";
import { storeJson } from "../memory/texts";
import { builtinSource, gortSource } from "./builtins";
import { type Code, Link, type Source } from "./code";
import { exportOf } from "./exports";
import { hasInspector, type Inspection, inspectFunction, scriptInfo } from "./inspector";
import { linkTo, rememberLink } from "./load";
import { Narrowed } from "./narrowed";
import type { AnyFunction } from "./rebuild";
import { mayLoadAgain } from "./reloading";
import { type Script, usersScript } from "./script";
import {
  BOXED,
  type Capture,
  createBlindSite,
  createSite,
  type Origin,
  readVariable,
  type Site,
} from "./site";
import { callingFile, framesAbove } from "./stacks";
import { syntaxOf } from "./syntax";

export class Closure {
  /** The message that holds all of it for good, once it is known never to change. */
  snapshot = 0;
  /** The functions in that message. */
  snapshotOf: readonly AnyFunction[] = [];

  constructor(
    readonly code: number,
    /** One for each variable of the Code: a Link, a Narrowed, or the value to copy. */
    readonly values: unknown[],
    /** Whether the variables keep these values. */
    readonly stable: boolean,
    /** Undefined for a function that was rebuilt here. */
    readonly site: Site | undefined,
  ) {}
}

export type Description = Link | Closure;

/** A function written in the call that passes it: a new object each time, but the same inside. */
interface Literal {
  readonly file: string | null;
  readonly position: number;
  readonly isCurrent: () => boolean;
  readonly closure: Closure;
}

const described = new WeakMap<object, Description>();
/** Functions with no free variables, which their text alone describes. */
const closedTexts = new Map<string, Closure>();
const literals = new Map<string, Literal[]>();
const sites = new Map<string, Site>();
const PROMISIFIED = promisify.custom;
const { toString: sourceOf } = Function.prototype;

export function rememberClosure(fn: object, closure: Closure): void {
  described.set(fn, closure);
}

function nameOf(fn: AnyFunction): string {
  return typeof fn.name === "string" ? fn.name : "";
}

function isNativeText(text: string): boolean {
  return text.endsWith("{ [native code] }");
}

/** Whether the function is part of the language or of Node. */
export function isBuiltIn(fn: AnyFunction): boolean {
  if (isNativeText(sourceOf.call(fn))) return true;
  if (!hasInspector()) return builtinSource(fn) !== undefined;
  const inspection = inspectFunction(fn);
  return inspection === undefined || usersScript(inspection.scriptId) === undefined;
}

export function hasPrivateMembers(fn: AnyFunction): boolean {
  const text = sourceOf.call(fn);
  return (text.includes("#") || text.includes("rivate")) && syntaxOf(text).hasPrivateMembers;
}

/** Makes again, around a copy of the function, what `promisify` made. */
function promisified(fn: AnyFunction, inspection: Inspection | undefined): Closure | undefined {
  if (!inspection || scriptInfo(inspection.scriptId).url !== "node:internal/util") return undefined;
  const original = inspection.scopes[0]?.original;
  if (typeof original !== "function" || Reflect.get(fn, PROMISIFIED) !== fn) return undefined;
  const code: Code = {
    name: nameOf(fn),
    file: "node:util",
    line: 0,
    column: 0,
    text: "(...args) => promisify(original)(...args)",
    form: "function",
    strict: true,
    variables: ["promisify", "original"].map((name) => ({ name, depth: 0, early: false })),
  };
  return new Closure(storeJson(code), [promisify, original], true, undefined);
}

/** What `promisify` returns for functions such as `exec`, which bring their own. */
function customPromisified(fn: AnyFunction, inspection?: Inspection): Source | undefined {
  const original = inspection?.scopes[0]?.orig;
  const isCustom = Object(original)[PROMISIFIED] === fn;
  const source = isCustom ? builtinSource(original as object) : undefined;
  return source && { ...source, promisify: true };
}

function describeBuiltIn(fn: AnyFunction, inspection?: Inspection): Description {
  const source = builtinSource(fn) ?? customPromisified(fn, inspection);
  if (source !== undefined) return rememberLink(new Link(source), fn);
  const wrapper = promisified(fn, inspection);
  if (wrapper !== undefined) return wrapper;
  if (types.isProxy(fn)) throw new Refusal("is a Proxy", "Send the function that it wraps.");
  if (nameOf(fn).startsWith("bound ")) {
    throw new Refusal(
      `is a bound function (${fn.name}), whose "this" cannot travel`,
      "Write an arrow that makes the call, as in () => object.method(x). Inside a class, put " +
        "`this` in a variable first.",
    );
  }
  throw new Refusal(
    `is a function that Node made for this thread${fn.name ? ` (${fn.name})` : ""}`,
    "Make it inside the goroutine, or hand the goroutine a channel to answer on.",
  );
}

function capturedValue(capture: Capture, fn: AnyFunction, scopes: Inspection["scopes"]): unknown {
  const { variable, link } = capture;
  if (link !== undefined) return link;
  if (variable.derive) return variable.derive(fn);
  const value = readVariable(variable.name, scopes);
  if (variable.assigned) return { [BOXED]: value };
  if (typeof value !== "object" || value === null) return value;
  const source = Array.isArray(value) ? undefined : builtinSource(value);
  const found = source ? new Link(source) : capture.inherited && linkTo(value);
  return found || (variable.members ? new Narrowed(value, variable.members) : value);
}

function closureAt(site: Site, fn: AnyFunction, scopes: Inspection["scopes"]): Closure {
  const values = site.captures.map((capture) => capturedValue(capture, fn, scopes));
  // A variable that reads as undefined may only be waiting for its declaration to run.
  return new Closure(site.code, values, site.stable && !values.includes(undefined), site);
}

/** Lets later closures from this place be recognised without an inspection. */
function learnShortcut(text: string, closure: Closure, origin: Origin, api?: object): void {
  const { script, span } = origin;
  const { syntax, uniform } = closure.site as Site;
  if (!closure.stable || !uniform || syntax.isConstructor) return;
  const isOnly = script.source.indexOf(text) === script.source.lastIndexOf(text);
  if (syntax.free.length === 0 && isOnly) {
    closedTexts.set(text, closure);
    return;
  }
  const call = api && script.callWith(span);
  const isCurrent = call && script.evaluation();
  const [frame] = isCurrent ? framesAbove(api as object, 1) : [];
  if (!call || !isCurrent || frame === undefined) return;
  const [file, position] = [frame.getFileName(), frame.getPosition()];
  if (!file?.endsWith(script.file) || position < call.start || position >= span.start) return;
  const others = (literals.get(text) ?? []).filter(
    (literal) => literal.file !== file || literal.position !== position,
  );
  literals.set(text, [...others, { file, position, isCurrent, closure }]);
}

/**
 * What is known of a function without inspecting it. `api` is as for `describe`. Reading the place of
 * the call takes longer with each frame on top of it, so callers do this before they go deeper.
 */
export function recognise(fn: AnyFunction, api: object | undefined): Description | undefined {
  const known = described.get(fn) ?? linkTo(fn);
  if (known !== undefined) return known;
  const text = sourceOf.call(fn);
  let same = closedTexts.get(text);
  const candidates = same === undefined && api ? literals.get(text) : undefined;
  if (candidates !== undefined) {
    const [frame] = framesAbove(api as object, 1);
    const [file, position] = [frame?.getFileName(), frame?.getPosition()];
    same = candidates.find(
      (literal) => literal.position === position && literal.file === file && literal.isCurrent(),
    )?.closure;
  }
  return same !== undefined && Object.keys(fn).length === 0 ? same : undefined;
}

function describeWritten(
  fn: AnyFunction,
  text: string,
  inspection: Inspection,
  script: Script,
  api: object | undefined,
): Description {
  const { scriptId, line, column, scopes } = inspection;
  const key = `${scriptId}:${line}:${column}:${text.length}`;
  const known = sites.get(key);
  if (known !== undefined && !known.uniform) return closureAt(known, fn, scopes);

  const origin = { script, span: script.spanOf(text, line, column), scopes, caller: callingFile() };
  const exported =
    script.path !== undefined && script.path !== origin.caller ? exportOf(fn, origin) : undefined;
  if (exported !== undefined && mayLoadAgain(script.path as string, origin.caller)) {
    const label = { name: nameOf(fn), file: script.file, line, column, map: script.map };
    return rememberLink(new Link({ ...label, ...exported }), fn);
  }
  const syntax = syntaxOf(text);
  if (syntax.refusal !== undefined) throw syntax.refusal();
  const site = known ?? createSite(nameOf(fn), text, syntax, origin);
  sites.set(key, site);
  const closure = closureAt(site, fn, scopes);
  if (Object.keys(fn).length === 0) learnShortcut(text, closure, origin, api);
  return closure;
}

function describeAfresh(fn: AnyFunction, text: string, api: object | undefined): Description {
  const own = gortSource(fn);
  if (own !== undefined) return new Link(own);
  if (isNativeText(text)) return describeBuiltIn(fn);
  if (!hasInspector()) {
    if (builtinSource(fn) !== undefined) return describeBuiltIn(fn);
    const syntax = syntaxOf(text);
    if (syntax.refusal !== undefined) throw syntax.refusal();
    const site = sites.get(text) ?? createBlindSite(nameOf(fn), text, syntax);
    sites.set(text, site);
    return closureAt(site, fn, []);
  }
  const inspection = inspectFunction(fn);
  const script = inspection && usersScript(inspection.scriptId);
  if (inspection === undefined || script === undefined) return describeBuiltIn(fn, inspection);
  return describeWritten(fn, text, inspection, script, api);
}

/**
 * Throws a Refusal for a function that cannot travel. `api` is the function of gort's that the
 * user's code is calling, where `fn` is its first argument.
 */
export function describe(fn: AnyFunction, api?: object): Description {
  const known = recognise(fn, undefined);
  if (known !== undefined) return known;
  const description = describeAfresh(fn, sourceOf.call(fn), api);
  if (description instanceof Link || description.stable) described.set(fn, description);
  return description;
}
