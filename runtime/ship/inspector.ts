// The one module that uses node:inspector. An in-process session answers synchronously and opens no
// port. It tells where a function was written, what its scopes hold, and a script's real source.

import type { Debugger, Runtime, Session } from "node:inspector";
import { runInThisContext } from "node:vm";

export interface Inspection {
  readonly scriptId: string;
  /** Both count from 0. */
  readonly line: number;
  readonly column: number;
  /** The variables of each enclosing scope, innermost first, without the global object. */
  readonly scopes: readonly Record<string, unknown>[];
}

export interface ScriptInfo {
  readonly scriptId: string;
  readonly url: string;
  readonly startLine: number;
  readonly startColumn: number;
  readonly isModule?: boolean;
  readonly sourceMapURL?: string;
}

/** Values pass to and from the inspector through this object. */
const tray: { value?: unknown } = {};
const GROUP = "gort";

let session: Session | null | undefined;
let trayId = "";
const listed = new Map<string, ScriptInfo>();
const listedByUrl = new Map<string, ScriptInfo>();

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

function connect(): void {
  session = new (require("node:inspector") as typeof import("node:inspector")).Session();
  session.connect();
  session.on("Debugger.scriptParsed", ({ params }) => {
    listed.set(params.scriptId, params);
    if (!listedByUrl.has(params.url)) listedByUrl.set(params.url, params);
  });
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
      scriptId: location.scriptId,
      line: location.lineNumber,
      column: location.columnNumber ?? 0,
      scopes: scopes.filter((scope) => scope.description !== "Global").map((scope) => scope.object),
    };
  } finally {
    tray.value = undefined;
    post("Runtime.releaseObjectGroup", { objectGroup: GROUP });
  }
}

let scopes = 0;
let enabled = false;

/**
 * Enabling the debugger lists every script, which takes milliseconds, and while it is on, every `await`
 * on the thread is slower. So it is enabled at most once within `work`, and only if it is needed.
 */
export function withDebugger<R>(work: () => R): R {
  scopes++;
  try {
    return work();
  } finally {
    if (--scopes === 0 && enabled) {
      enabled = false;
      post("Debugger.disable");
    }
  }
}

function askDebugger<R>(ask: () => R): R {
  return withDebugger(() => {
    if (!enabled) post("Debugger.enable");
    enabled = true;
    return ask();
  });
}

export function scriptInfo(scriptId: string): ScriptInfo {
  // The debugger does not list the scripts that Node ran before it made this context.
  const info = listed.get(scriptId) ?? askDebugger(() => listed.get(scriptId));
  if (info === undefined)
    listed.set(scriptId, { scriptId, url: "node:", startLine: 0, startColumn: 0 });
  return listed.get(scriptId) as ScriptInfo;
}

/** The script that was loaded from the first of these URLs that has one. */
export function scriptAtUrl(...urls: string[]): ScriptInfo | undefined {
  const find = (): ScriptInfo | undefined => urls.map((url) => listedByUrl.get(url)).find(Boolean);
  return find() ?? askDebugger(find);
}

export function scriptSource(scriptId: string): string {
  return askDebugger(
    () =>
      post<Debugger.GetScriptSourceReturnType>("Debugger.getScriptSource", { scriptId })
        .scriptSource,
  );
}
