// How an inline run of `gort check` differs from any other.

import { types } from "node:util";
import { Kept, keep, keptOf, Way } from "../../runtime/closures/sent-once";
import { contentsOf } from "../../runtime/codec/contents";
import { codecHooks } from "../../runtime/codec/hooks";
import { attempt } from "../../runtime/errors";
import { addHooks } from "../../runtime/hooks";
import { scriptOf } from "../../runtime/scripts/script";
import { findScriptId } from "../../runtime/v8/inspector";
import { REVERSED_VARIABLE } from "./format";

/**
 * A library may look a key up by an object of which it keeps the one instance. A copy is then another key, so
 * the run would agree with the threads' wrong answer.
 */
function keepIdentity(key: unknown): void {
  if (typeof key !== "object" || key === null || types.isProxy(key) || keptOf(key)) return;
  const type = Object.getPrototypeOf(key)?.constructor;
  if (typeof type !== "function" || !attempt(() => scriptOf(type, findScriptId(type)).isInPackage))
    return;
  keep(new Kept(Way.Copy, () => key, { file: "", line: 0 }), key, true);
}

function keepKeys(root: object): void {
  const objects = new Set([root]);
  for (const object of objects) {
    if (types.isProxy(object) || ArrayBuffer.isView(object) || keptOf(object)) continue;
    if (types.isMap(object) || types.isSet(object))
      for (const key of object.keys()) keepIdentity(key);
    for (const part of contentsOf(object))
      if (typeof part === "object" && part !== null) objects.add(part);
  }
}

/** Returns whether goroutines are to go in the opposite order. */
export function prepareInlineRun(): boolean {
  addHooks(codecHooks, { writingRoot: keepKeys });
  return process.env[REVERSED_VARIABLE] === "1";
}
