// Makes the twin of a function that may wait by polling: its text with the edits of features/polling/syntax/edits.ts, around
// the same values. The function itself is left as it is. There is none where the two could come to differ.

import type { Code } from "../../runtime/code";
import { attempt } from "../../runtime/errors";
import { readJson, storeJson } from "../../runtime/memory/texts";
import {
  type AnyFunction,
  finish,
  type Instance,
  instantiate,
} from "../../runtime/scripts/rebuild";
import { scriptOf } from "../../runtime/scripts/script";
import { applyEdits, IMPORTER, syntaxOf } from "../../runtime/syntax/function";
import {
  findScriptId,
  type Inspection,
  inspectFunction,
  valueIn,
} from "../../runtime/v8/inspector";
import { hasIntrinsics, offsetOf } from "../../runtime/v8/natives";
import { pollingOfScript } from "./labels";
import { twinAt } from "./syntax/edits";
import { canShare } from "./twin-variables";

type Scopes = Inspection["scopes"];

/** What the twins of one place in a script have in common. */
export interface Form {
  /** The address of the Code. Its last variable is for the function itself. */
  readonly code: number;
  readonly variables: readonly Shared[];
  readonly isGenerator: boolean;
}

interface Shared {
  readonly name: string;
  /** Its index among the variables of the copy that the function is in, or -1. */
  readonly index: number;
  readonly isParameter: boolean;
}

/** The variables of a copy. A class's are set again whenever it arrives. */
interface Copy {
  readonly values: unknown[];
  readonly followers: ((index: number) => void)[];
}

/** By script, and then by the place in it. */
const forms = new Map<number, Map<number | string, Form | null>>();
const copies = new WeakMap<object, Copy>();

function methodsOf(made: object): unknown[] {
  return [made, Reflect.get(made, "prototype") ?? {}].flatMap((home) =>
    Object.values(Object.getOwnPropertyDescriptors(home)).map(({ value }) => value),
  );
}

/** For the instance of a copy that may poll, whose twins then need no inspection. */
export function followed([set, make]: Instance, { form }: Code): Instance {
  const copy: Copy = { values: [], followers: [] };
  const setAll = (index: number, value: unknown): void => {
    set(index, value);
    copy.values[index] = value;
    for (const follow of copy.followers) follow(index);
  };
  const makeNoted = (): unknown => {
    const made = make() as object;
    for (const fn of form === "function" ? [made] : methodsOf(made))
      if (typeof fn === "function") copies.set(fn, copy);
    return made;
  };
  return [setAll, makeNoted];
}

function readForm(fn: AnyFunction, inspection: Inspection): Form | undefined {
  const script = scriptOf(fn, inspection.scriptId);
  const { tree } = script.isBuiltIn || (script.isInPackage && script.unit === 0) ? {} : script;
  if (tree === undefined) return undefined;
  const text = Function.prototype.toString.call(fn);
  const location = script.locate(fn, text, inspection);
  const polling = pollingOfScript(script, false);
  const twin = twinAt(tree, polling, location);
  if (twin === undefined) return undefined;
  const { free, form, refusal } = syntaxOf(text);
  const around = tree.declaredAround(location, twin.ownName);
  const isRenamed = twin.fn.type === "FunctionDeclaration" && around && !script.isStable(around);
  if (refusal !== undefined || isRenamed) return undefined;
  const copied = script.unit === 0 ? [] : readJson<Code>(script.unit).variables;
  const variables: Shared[] = [];
  for (const { name } of free) {
    const declared = tree.declaredAround(location, name);
    const value = valueIn(inspection.scopes, name);
    // What the script does not declare is a global, or a parameter of CommonJS's wrapper.
    if (declared === undefined && value === undefined && name !== IMPORTER) continue;
    if ((name === IMPORTER && !declared) || !canShare(script, twin.fn, name, value))
      return undefined;
    const isCopied = declared !== undefined && script.isTopLevel(declared);
    const index = isCopied ? copied.findIndex((each) => each.name === name) : -1;
    variables.push({ name, index, isParameter: declared?.defs[0]?.type === "Parameter" });
  }
  const names = [...variables.map(({ name }) => name), twin.ownName ?? "$gortOwn"];
  const code: Code = {
    name: fn.name,
    file: script.file,
    line: location.line,
    column: location.column,
    map: script.map,
    polls: true,
    pollers: polling.names,
    form,
    strict: script.info.isModule || tree.scopeAround(location).isStrict,
    text: applyEdits(text, twin.edits),
    variables: names.map((name) => ({ name, depth: 0, early: false })),
  };
  return { code: storeJson(code), variables, isGenerator: !twin.fn.async };
}

function placeOf(fn: AnyFunction): number | string {
  if (hasIntrinsics()) return offsetOf(fn);
  const { line, column } = inspectFunction(fn) ?? {};
  return `${line}:${column}`;
}

/** Null for a function that has no twin. */
export function formOf(fn: AnyFunction): Form | null {
  const scriptId = findScriptId(fn);
  if (scriptId < 0) return null;
  const place = placeOf(fn);
  let form = forms.get(scriptId)?.get(place);
  if (form === undefined) {
    const inspection = scriptId === findScriptId(formOf) ? undefined : inspectFunction(fn);
    form = (inspection && attempt(() => readForm(fn, inspection))) ?? null;
    forms.set(scriptId, (forms.get(scriptId) ?? new Map()).set(place, form));
  }
  return form;
}

/** `mayInspect` is asked for any function but a copy. */
export function twinOf(
  fn: AnyFunction,
  form: Form,
  mayInspect: (form: Form) => boolean,
): AnyFunction | undefined {
  const { code, variables } = form;
  const copy = copies.get(fn);
  if (copy === undefined && !mayInspect(form)) return undefined;
  const instance = instantiate(code);
  const [set] = instance;
  let scopes: Scopes | undefined;
  for (const [at, { name, index, isParameter }] of variables.entries()) {
    if (copy !== undefined && index >= 0) {
      set(at, copy.values[index]);
      copy.followers.push((changed) => changed === index && set(at, copy.values[index]));
      continue;
    }
    scopes ??= inspectFunction(fn)?.scopes ?? [];
    const value = valueIn(scopes, name);
    // Its declaration may be yet to run.
    if (value === undefined && !isParameter) return undefined;
    set(at, value);
  }
  set(variables.length, fn);
  return finish(instance, readJson<Code>(code));
}
