// Refuses a loop that waits for a copied variable to change, which it never does.

import type { Label } from "../code";
import type { Location, Script } from "../scripts/script";
import { awaitedAssignment } from "../syntax/awaited-variables";
import type { FreeVariable } from "../syntax/function";
import { findVariable } from "../syntax/tree";
import { refuseStaleCapture } from "./advice";
import { holdsShared } from "./used-members";

export function checkForStaleCaptures(
  copied: readonly FreeVariable[],
  label: Label,
  script: Script,
  location: Location,
  read: (name: string) => unknown,
): void {
  const { tree } = script;
  if (tree === undefined || script.unit !== 0) return;
  for (const { name, assigned, members } of copied) {
    const declared = assigned ? undefined : findVariable(tree.scopeAround(location), name);
    const assignment = declared?.defs[0] && awaitedAssignment(tree, location, declared);
    if (assignment && !holdsShared(read(name), members, 1))
      refuseStaleCapture({ name, label }, { ...label, ...script.locationOf(assignment) });
  }
}
