// The one module that uses node:inspector. An in-process session answers synchronously and opens no
// port. It tells where a function was written, and what its scopes hold.

import type { Debugger, Runtime, Session } from "node:inspector";
import { runInThisContext } from "node:vm";
import { attempt } from "../errors";

export interface Inspection {
  readonly scriptId: number;
  /** Both count from 0. */
  readonly line: number;
  readonly column: number;
  /** The variables of each enclosing scope, innermost first, without the global object. */
  readonly scopes: readonly Record<string, unknown>[];
}

export interface ScriptInfo {
  readonly url: string;
  readonly startLine: number;
  readonly startColumn: number;
  readonly isModule?: boolean;
  readonly source: string;
}

/** Values pass to and from the inspector through this object. */
const tray: { value?: unknown } = {};
const GROUP = "gort";

let session: Session | null | undefined;
let trayId = "";
const listed = new Map<number, Debugger.ScriptParsedEventDataType>();
/** Whether a tool may be measuring coverage, which it does through the inspector or this variable. */
let mayBeMeasured = false;

function post<R>(method: string, params?: object): R {
  let failure: unknown;
  let result: unknown;
  (session as Session).post(method, params, (error, answer) => {
    failure = error;
    result = answer;
  });
  if (failure) throw failure;
  return result as R;
}

export function isBuiltinLoaded(name: string): boolean {
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes(`NativeModule ${name}`) ?? false;
}

function connect(): void {
  mayBeMeasured = !!process.env.NODE_V8_COVERAGE || isBuiltinLoaded("inspector");
  session = new (require("node:inspector") as typeof import("node:inspector")).Session();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => listed.set(Number(params.scriptId), params));
  // An expression can reach only globals, so the tray is one for the length of one call.
  const global = runInThisContext("globalThis") as Record<string, unknown>;
  global.__gortTray = tray;
  try {
    const expression = "__gortTray";
    const { result } = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression });
    trayId = result.objectId as string;
  } finally {
    delete global.__gortTray;
  }
}

/** False where Node was built without the inspector, or its permission model forbids it. */
export function hasInspector(): boolean {
  if (session === undefined) {
    try {
      connect();
    } catch {
      session = null;
    }
  }
  return session !== null;
}

function callOnTray(functionDeclaration: string, objectId?: string): string | undefined {
  return post<Runtime.CallFunctionOnReturnType>("Runtime.callFunctionOn", {
    objectId: trayId,
    functionDeclaration,
    arguments: objectId === undefined ? [] : [{ objectId }],
    objectGroup: GROUP,
  }).result.objectId;
}

/** Returns undefined for a function with no source: a native, a bound function or a proxy. */
export function inspectFunction(fn: object): Inspection | undefined {
  if (!hasInspector()) return undefined;
  tray.value = fn;
  try {
    const { internalProperties = [] } = post<Runtime.GetPropertiesReturnType>(
      "Runtime.getProperties",
      {
        objectId: callOnTray("function(){return this.value}"),
        ownProperties: true,
      },
    );
    const internal = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties.find((property) => property.name === name)?.value;
    const location = internal("[[FunctionLocation]]")?.value as Debugger.Location | undefined;
    const scopesId = internal("[[Scopes]]")?.objectId;
    if (location === undefined || scopesId === undefined) return undefined;
    callOnTray("function(scopes){this.value=scopes}", scopesId);
    const scopes = Array.from(
      tray.value as ArrayLike<{ description: string; object: Record<string, unknown> }>,
    );
    return {
      scriptId: Number(location.scriptId),
      line: location.lineNumber,
      column: location.columnNumber ?? 0,
      scopes: scopes.filter((scope) => scope.description !== "Global").map((scope) => scope.object),
    };
  } finally {
    tray.value = undefined;
    post("Runtime.releaseObjectGroup", { objectGroup: GROUP });
  }
}

/** The value of a variable around a function, or undefined. */
export function variableAround(fn: object, name: string): unknown {
  const scope = inspectFunction(fn)?.scopes.find((each) => Object.hasOwn(each, name));
  // Newer versions of V8 throw for a variable that is not initialised.
  return attempt(() => scope?.[name]);
}

/** The last resort, for a script that cannot be named otherwise. See natives.ts for the price. */
export function askDebugger(scriptId: number): ScriptInfo {
  post("Debugger.enable");
  try {
    post("Debugger.setSkipAllPauses", { skip: true });
    const info = listed.get(scriptId);
    // The debugger does not list the scripts that Node ran before it made this context.
    if (info === undefined) return { url: "node:", startLine: 0, startColumn: 0, source: "" };
    const { scriptSource } = post<Debugger.GetScriptSourceReturnType>("Debugger.getScriptSource", {
      scriptId: info.scriptId,
    });
    return { ...info, source: scriptSource };
  } finally {
    if (!mayBeMeasured) post("Debugger.disable");
  }
}
