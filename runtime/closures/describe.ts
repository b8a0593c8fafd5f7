// Decides how a function travels: as a Link to where every thread can find it, or as a Closure that
// is copied. An inspection costs as much as fifty spawns, so the answer is kept wherever it is sure
// to hold again.

import { promisify, types } from "node:util";
import { cached } from "../cached";
import { Link, type Source } from "../code";
import { Refusal } from "../errors";
import { builtinSource, gortSource } from "../modules/builtins";
import { exportOf, exportOfPackage, variableOfModule } from "../modules/exports";
import { linkTo, rememberLink } from "../modules/load";
import { linkIfLoadable, mayLoadAgain } from "../modules/reloading";
import { ByCaller, callerMark } from "../scripts/caller";
import { withModuleList } from "../scripts/loaded-modules";
import type { AnyFunction } from "../scripts/rebuild";
import { type Script, scriptOf } from "../scripts/script";
import { THIS } from "../syntax/attachments";
import { syntaxOf } from "../syntax/function";
import type { Span } from "../syntax/parse";
import { mockSource } from "../toolchains/mocks";
import { namesReadBy, readerOf, readScope } from "../toolchains/readers";
import {
  canInspect,
  findScriptId,
  type Inspection,
  inspectFunction,
  isNativeText,
} from "../v8/inspector";
import { offsetOf, scriptIdOf } from "../v8/natives";
import { learnLift } from "./captures-as-arguments";
import { type Closure, closureOver, type Description, described, MADE_BY } from "./closure";
import { pollingOf } from "./pollers";
import {
  closureAt,
  createBlindSite,
  createSite,
  isOutdated,
  isServedBy,
  type Site,
  wrapperOf,
} from "./site";

/** A function that is a new object each time that its text is evaluated, but the same inside. */
interface Literal {
  readonly isCurrent: () => boolean;
  readonly closure: Closure;
}

type Scopes = Inspection["scopes"];

/** By script, and then by the function's offset in it. */
type ByPlace<T> = Map<number, Map<number, T>>;

/** Without it: an inline arrow with no captures takes 180x. */
const literals: ByPlace<Literal> = new Map();
/** For `read`. Without it: a compiled closure that is not written in the call of `go` takes 20x. */
const readable: ByPlace<{ readonly entry: ByCaller<Site>; readonly names: string[] }> = new Map();
const sites = new Map<string, ByCaller<Site>>();
const PROMISIFIED = promisify.custom;
const { toString: sourceOf } = Function.prototype;

function nameOf(fn: AnyFunction): string {
  return typeof fn.name === "string" ? fn.name : "";
}

/** Whether the function is part of the language or of Node. */
export function isBuiltIn(fn: AnyFunction): boolean {
  if (isNativeText(sourceOf.call(fn))) return true;
  if (!canInspect()) return builtinSource(fn) !== undefined;
  const scriptId = findScriptId(fn);
  return scriptId < 0 || scriptOf(fn, scriptId).isBuiltIn;
}

export function hasPrivateMembers(fn: AnyFunction): boolean {
  const text = sourceOf.call(fn);
  return (text.includes("#") || text.includes("rivate")) && syntaxOf(text).hasPrivateMembers;
}

/** Makes again, around a copy of the function, what `promisify` made. */
function promisified(fn: AnyFunction, inspection: Inspection | undefined): Closure | undefined {
  if (!inspection || scriptOf(fn, inspection.scriptId).info.url !== "node:internal/util")
    return undefined;
  const original = inspection.scopes[0]?.original;
  if (typeof original !== "function" || Reflect.get(fn, PROMISIFIED) !== fn) return undefined;
  return closureOver(nameOf(fn), "(...args) => $0($1)(...args)", [promisify, original]);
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

/** Lets later closures from this place be recognised without an inspection. */
function learnLiteral(fn: AnyFunction, closure: Closure, script: Script, location: Span): void {
  const { uniform, isConstructor } = closure.site as Site;
  if (!closure.stable || !uniform || isConstructor || scriptIdOf(fn) !== script.id) return;
  // Any other may be an export as well, which travels in another way.
  const isCurrent =
    closure.values.length === 0 ? () => true : script.isArgument(location) && script.isCurrent;
  if (!isCurrent || Object.keys(fn).length > 0) return;
  setAt(literals, fn, script, { isCurrent, closure });
}

function setAt<T>(places: ByPlace<T>, fn: AnyFunction, { id }: Script, value: T): void {
  if (scriptIdOf(fn) === id) cached(places, id, () => new Map()).set(offsetOf(fn), value);
}

/** A closure from a place that has been described, by the reader that the compile step gave it. */
function read(fn: AnyFunction): Closure | undefined {
  const reader = readerOf(fn);
  const place = reader && readable.get(scriptIdOf(fn))?.get(offsetOf(fn));
  const site = place?.entry.get();
  const scopes = reader && place && site && [readScope(reader, place.names)];
  if (!site || !scopes || scopes[0] === undefined) return undefined;
  return isOutdated(site, scopes as Scopes) ? undefined : closureAt(site, fn, scopes as Scopes);
}

/** Adds an arrow's `this`, which the inspector does not show. Without the inspector, the reader is all there is. */
function inspectWithReader(fn: AnyFunction): Inspection | undefined {
  const [inspection, reader] = [inspectFunction(fn), readerOf(fn)];
  const scope = reader && readScope(reader, namesReadBy(reader));
  if (scope === undefined) return inspection;
  if (inspection !== undefined)
    return THIS in scope
      ? { ...inspection, scopes: [{ [THIS]: scope[THIS] }, ...inspection.scopes] }
      : inspection;
  const scriptId = scriptIdOf(fn);
  if (scriptId < 0) return undefined;
  const script = scriptOf(fn, scriptId);
  const { line, column } = script.locationOf({ start: offsetOf(fn), end: offsetOf(fn) });
  return { scriptId, line, column, scopes: [wrapperOf(script), scope] };
}

/** What is known of a function without inspecting it. */
export function recognise(fn: AnyFunction): Description | undefined {
  const known = described.get(fn)?.get() ?? linkTo(fn);
  if (known !== undefined) return known;
  const literal = literals.get(scriptIdOf(fn))?.get(offsetOf(fn));
  if (literal === undefined || !literal.isCurrent()) return undefined;
  for (const _ in fn) return undefined;
  return literal.closure;
}

function describeWritten(
  fn: AnyFunction,
  text: string,
  inspection: Inspection,
  script: Script,
): Description {
  const { scriptId, line, column, scopes } = inspection;
  const mark = callerMark();
  const entry = cached(sites, `${scriptId}:${line}:${column}:${text.length}`, () => new ByCaller());
  let site = entry.get();
  const reader = readerOf(fn);
  if (site !== undefined && isOutdated(site, scopes)) site = undefined;
  if (site !== undefined && !site.uniform && !script.isInPackage) {
    const names = reader === undefined ? [] : namesReadBy(reader);
    if (reader !== undefined && isServedBy(site, names))
      setAt(readable, fn, script, { entry, names });
    return closureAt(site, fn, scopes);
  }

  return withModuleList(() => {
    const label = { name: nameOf(fn), file: script.file, line, column };
    const inPackage =
      script.isInPackage && script.unit === 0 ? exportOfPackage(fn, script) : undefined;
    const link =
      inPackage && linkIfLoadable({ ...label, ...inPackage, length: text.length }, script.path, fn);
    if (link !== undefined) return link;
    if (site !== undefined && !site.uniform) return closureAt(site, fn, scopes);

    const location = script.locate(fn, text, inspection);
    // Only the module's own class lets its `instanceof` know an instance.
    const isClass = (): boolean => fn.prototype !== undefined && syntaxOf(text).isConstructor;
    const exported =
      exportOf(fn, script, location, scopes) ??
      (isClass() && script.path && mayLoadAgain(script.path)
        ? variableOfModule(fn, script)
        : undefined);
    const source = exported && {
      ...label,
      map: script.map,
      ...pollingOf(script, location),
      ...exported,
    };
    const own = source && linkIfLoadable(source, script.path, fn);
    if (own !== undefined) return own;
    // A site that captures a constant is good for one evaluation of its script.
    if (site?.uniform && site.captures.length > 0 && !script.isCurrent?.()) site = undefined;
    site ??= entry.set(createSite(nameOf(fn), text, { script, location, scopes }), mark);
    const closure = closureAt(site, fn, scopes);
    if (mark !== callerMark() || entry.any !== site) return closure;
    learnLiteral(fn, closure, script, location);
    learnLift(fn, closure, site);
    return closure;
  });
}

function describeAfresh(fn: AnyFunction, text: string): Description {
  const own = gortSource(fn) ?? mockSource(fn);
  if (own !== undefined) return new Link(own);
  if (MADE_BY in fn) return closureOver(fn.name, "$0($1)", fn[MADE_BY] as unknown[]);
  if (isNativeText(text)) return describeBuiltIn(fn);
  const inspection = inspectWithReader(fn);
  if (inspection === undefined && !canInspect()) {
    if (builtinSource(fn) !== undefined) return describeBuiltIn(fn);
    const entry = cached(sites, text, () => new ByCaller());
    entry.any ??= createBlindSite(nameOf(fn), text);
    return closureAt(entry.any, fn, []);
  }
  const script = inspection && scriptOf(fn, inspection.scriptId);
  if (inspection === undefined || script?.isBuiltIn !== false)
    return describeBuiltIn(fn, inspection);
  return describeWritten(fn, text, inspection, script);
}

/** Throws a Refusal for a function that cannot travel. */
export function describe(fn: AnyFunction): Description {
  const known = recognise(fn) ?? read(fn);
  if (known !== undefined) return known;
  const mark = callerMark();
  const description = describeAfresh(fn, sourceOf.call(fn));
  if (description instanceof Link || description.stable)
    cached(described, fn, () => new ByCaller()).set(description, mark);
  return description;
}
