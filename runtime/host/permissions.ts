// Each thread has the permissions with which Node was started, whatever the main thread has dropped since. A goroutine would
// get round a drop, so after one, none may start.

import { isAbsolute } from "node:path";
import { wrongResult } from "../errors";
import { addHooks } from "../hooks";
import { schedHooks } from "../sched/hooks";

interface Permission {
  has(scope: string, reference?: string): boolean;
  drop?(...args: unknown[]): unknown;
}

const GRANT =
  /--allow-(fs-read|fs-write|child-process|addons|wasi|net|inspector|ffi)\b(?:[= ](\S+))?/g;
const SCOPES: Record<string, string> = { "child-process": "child", addons: "addon" };

function refuse(): never {
  throw wrongResult(
    "GORT_SET_UP_NOT_SEEN",
    "The main thread has called process.permission.drop(), and other threads would still have that permission. Start Node " +
      "without the flag that grants it, or do the work that needs it in another process.",
  );
}

/** Whether something that the command line grants was dropped before gort could watch. */
function lacksAnyGrant(permission: Permission): boolean {
  const flags = `${process.env.NODE_OPTIONS} ${process.execArgv.join(" ")}`;
  return [...flags.matchAll(GRANT)].some(([, name, path = ""]) => {
    if (!name.startsWith("fs-")) return !permission.has(SCOPES[name] ?? name);
    const scope = name.replace("-", ".");
    return path === "*" ? !permission.has(scope) : isAbsolute(path) && !permission.has(scope, path);
  });
}

/** For the main thread. */
export function watchPermissions(): void {
  const permission = process.permission as Permission | undefined;
  const drop = permission?.drop;
  if (permission === undefined || drop === undefined) return;
  let hasDropped = lacksAnyGrant(permission);
  permission.drop = (...args) => {
    hasDropped = true;
    return drop.apply(permission, args);
  };
  addHooks(schedHooks, { spawning: () => void (hasDropped && refuse()) });
}
