// Functions as node:inspector shows them. An in-process session answers synchronously and opens no
// port. It tells where a function was written, and what its scopes hold. The protocol does not promise
// those, so they are tried on a function of gort's own, and without them gort does as with no inspector.

import type { Debugger, Runtime, Session } from "node:inspector";
import { runInThisContext } from "node:vm";
import { attempt, messageOf, Refusal } from "../errors";
import { hasIntrinsics, scriptIdOf } from "./natives";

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

const connection = {
  /** Null if there can be none, and undefined until that has been tried. */
  session: undefined as Session | null | undefined,
  isOpen: false,
  trayId: "",
  /** Whether a tool may be measuring coverage, which it does through the inspector or NODE_V8_COVERAGE. */
  mayBeMeasured: false,
  /** What the inspector's answers lack. Null if nothing, and undefined until they have been tried. */
  lack: undefined as string | null | undefined,
};
const listed = new Map<number, Debugger.ScriptParsedEventDataType>();
const scriptIds = new WeakMap<object, number>();

function post<R>(method: string, params?: object): R {
  let failure: unknown;
  let result: unknown;
  (connection.session as Session).post(method, params, (error, answer) => {
    failure = error;
    result = answer;
  });
  if (failure) throw new Error(`fails at ${method} (${messageOf(failure)})`, { cause: failure });
  return result as R;
}

export function isBuiltinLoaded(name: string): boolean {
  const { moduleLoadList } = process as { moduleLoadList?: string[] };
  return moduleLoadList?.includes(`NativeModule ${name}`) ?? false;
}

function connect(): void {
  connection.mayBeMeasured = !!process.env.NODE_V8_COVERAGE || isBuiltinLoaded("inspector");
  connection.session = new (require("node:inspector") as typeof import("node:inspector")).Session();
  connection.session.connect();
  connection.isOpen = true;
  connection.session.on("Debugger.scriptParsed", ({ params }) =>
    listed.set(Number(params.scriptId), params),
  );
  // An expression can reach only globals, so the tray is one for the length of one call.
  const global = runInThisContext("globalThis") as Record<string, unknown>;
  global.__gortTray = tray;
  try {
    const expression = "__gortTray";
    const { result } = post<Runtime.EvaluateReturnType>("Runtime.evaluate", { expression });
    connection.trayId = result.objectId as string;
  } finally {
    delete global.__gortTray;
  }
}

/** False where Node was built without the inspector, or its permission model forbids it. */
export function hasInspector(): boolean {
  if (connection.session === undefined) {
    try {
      connect();
    } catch (error) {
      if (connection.isOpen) connection.lack = messageOf(error);
      connection.session = null;
    }
  }
  return connection.session !== null;
}

function callOnTray(functionDeclaration: string, objectId?: string): string | undefined {
  return post<Runtime.CallFunctionOnReturnType>("Runtime.callFunctionOn", {
    objectId: connection.trayId,
    functionDeclaration,
    arguments: objectId === undefined ? [] : [{ objectId }],
    objectGroup: GROUP,
  }).result.objectId;
}

interface Properties extends Runtime.GetPropertiesReturnType {
  readonly privateProperties?: Runtime.InternalPropertyDescriptor[];
}

/** The inspector's ids in them last until `read` returns. */
function withProperties<T>(object: object, read: (properties: Properties) => T): T {
  tray.value = object;
  try {
    const objectId = callOnTray("function(){return this.value}");
    return read(post<Properties>("Runtime.getProperties", { objectId, ownProperties: true }));
  } finally {
    tray.value = undefined;
    attempt(() => post("Runtime.releaseObjectGroup", { objectGroup: GROUP }));
  }
}

function valueWithId(objectId: string): unknown {
  callOnTray("function(value){this.value=value}", objectId);
  return tray.value;
}

/** Undefined if the text of its class shows that it can have none. */
export function privateFieldsOf(object: object): [name: string, value: unknown][] | undefined {
  const type = Object.getPrototypeOf(object)?.constructor;
  if (typeof type !== "function" || !Function.prototype.toString.call(type).includes("#"))
    return undefined;
  if (!canInspect()) return [];
  return withProperties(object, ({ privateProperties = [] }) =>
    privateProperties.map(({ name, value }) => [
      name,
      value?.objectId === undefined ? value?.value : valueWithId(value.objectId),
    ]),
  );
}

/** Throws an error that says what is missing. */
function inspect(fn: object): Inspection {
  return withProperties(fn, ({ internalProperties = [] }) => {
    const internal = (name: string): Runtime.RemoteObject | undefined =>
      internalProperties.find((property) => property.name === name)?.value;
    const scopesId = internal("[[Scopes]]")?.objectId;
    if (scopesId === undefined) throw new Error("gives no [[Scopes]] for a function");
    const location = internal("[[FunctionLocation]]")?.value as Debugger.Location | undefined;
    if (location?.scriptId === undefined || location.lineNumber === undefined)
      throw new Error("gives no [[FunctionLocation]] for a function");
    const scopes = Array.from(
      valueWithId(scopesId) as ArrayLike<{ description: string; object: Record<string, unknown> }>,
    );
    return {
      scriptId: Number(location.scriptId),
      line: location.lineNumber,
      column: location.columnNumber ?? 0,
      scopes: scopes
        .filter(({ description, object }) => description !== "Global" && object !== globalThis)
        .map(({ object }) => object),
    };
  });
}

function findLack(): string | null {
  try {
    const [scope] = inspect(runInThisContext("(held) => () => held")(tray)).scopes;
    return scope?.held === tray ? null : "gives no variables in a function's [[Scopes]]";
  } catch (error) {
    return messageOf(error);
  }
}

/** Whether the inspector is there, and tells what gort needs of a function. */
export function canInspect(): boolean {
  if (!hasInspector()) return false;
  // A full stack fails it too, so only a success is kept.
  if (connection.lack !== null) connection.lack = findLack();
  return connection.lack === null;
}

/** For a function that uses the variable `name`, where `canInspect` is false. */
export function unreadable(name: string): Refusal {
  const remedies = [
    connection.lack
      ? "use a version of Node that gort supports, and no tool that changes the inspector's answers"
      : "run Node with --allow-inspector, or without the permission model where it lacks that flag",
    // The compile step finds a function's place by the intrinsics.
    hasIntrinsics()
      ? "use the compile step (--import gort/register) and give go an arrow that is written in place"
      : "use the compile step, with node --allow-natives-syntax --import gort/register",
  ];
  return new Refusal(
    `uses "${name}" from outside itself, and gort needs the inspector to read that` +
      (connection.lack ? `. The inspector of Node ${process.version} ${connection.lack}` : ""),
    `Pass the value as an argument; or ${remedies.join("; or ")}.`,
  );
}

export function isNativeText(text: string): boolean {
  return text.endsWith("{ [native code] }");
}

/** Undefined unless `canInspect`, and for a function with no source: a native, a bound function or a proxy. */
export function inspectFunction(fn: object): Inspection | undefined {
  if (!canInspect() || isNativeText(Function.prototype.toString.call(fn))) return undefined;
  try {
    return inspect(fn);
  } catch (error) {
    if (error instanceof RangeError) throw error;
    connection.lack = findLack();
    return undefined;
  }
}

/** As `scriptIdOf`, by an inspection where there are no intrinsics. Too slow for every spawn. */
export function findScriptId(fn: object): number {
  if (hasIntrinsics()) return scriptIdOf(fn);
  if (!scriptIds.has(fn)) scriptIds.set(fn, inspectFunction(fn)?.scriptId ?? -1);
  return scriptIds.get(fn) as number;
}

export function valueIn(scopes: Inspection["scopes"], name: string): unknown {
  // Newer versions of V8 throw for a variable that is not initialised.
  return attempt(() => scopes.find((each) => Object.hasOwn(each, name))?.[name]);
}

/** Every variable around a function, innermost first. */
export function variablesAround(fn: object): [name: string, value: unknown][] {
  return (inspectFunction(fn)?.scopes ?? []).flatMap((scope) =>
    Object.keys(scope).map((name): [string, unknown] => [name, attempt(() => scope[name])]),
  );
}

/** The value of a variable around a function, or undefined. */
export function variableAround(fn: object, name: string): unknown {
  return valueIn(inspectFunction(fn)?.scopes ?? [], name);
}

function scriptFromDebugger(scriptId: number): ScriptInfo {
  post("Debugger.enable");
  post("Debugger.setSkipAllPauses", { skip: true });
  if (listed.size === 0) throw new Error("lists no scripts by Debugger.scriptParsed");
  const info = listed.get(scriptId);
  // The debugger does not list the scripts that Node ran before it made this context.
  if (info === undefined) return { url: "node:", startLine: 0, startColumn: 0, source: "" };
  const { scriptSource } = post<Debugger.GetScriptSourceReturnType>("Debugger.getScriptSource", {
    scriptId: info.scriptId,
  });
  if (scriptSource === undefined) throw new Error("gives no source by Debugger.getScriptSource");
  return { ...info, source: scriptSource };
}

/** The last resort, for a script that cannot be named otherwise. See natives.ts for the price. */
export function askDebugger(scriptId: number): ScriptInfo {
  try {
    return scriptFromDebugger(scriptId);
  } catch (error) {
    if (error instanceof RangeError) throw error;
    throw new Refusal(
      `is written in a script that only the debugger can name, and the inspector of Node ${process.version} ${messageOf(error)}`,
      hasIntrinsics()
        ? "Write the function in a file, and use the compile step (--import gort/register)."
        : "Run Node with --allow-natives-syntax, or let gort change V8's flags.",
    );
  } finally {
    if (!connection.mayBeMeasured) attempt(() => post("Debugger.disable"));
  }
}
