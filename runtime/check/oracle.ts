// How an inline run of `gort check` differs from any other.

import { types } from "node:util";
import { beforeEncoding } from "../codec/encode";
import { attempt } from "../errors";
import { partsOf } from "../observe/fingerprint";
import { findScriptId } from "../ship/inspector";
import { Kept, keep, keptOf, Way } from "../ship/kept";
import { scriptOf } from "../ship/script";
import { FOLDER_VARIABLE, REVERSED_VARIABLE } from "./format";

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
    for (const part of partsOf(object))
      if (typeof part === "object" && part !== null) objects.add(part);
  }
}

/** Returns whether goroutines are to go in the opposite order. */
export function prepareInlineRun(): boolean {
  if (!process.env[FOLDER_VARIABLE]) return false;
  beforeEncoding(keepKeys);
  return process.env[REVERSED_VARIABLE] === "1";
}
