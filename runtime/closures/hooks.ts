// The calls that describing a function makes upward. features/polling/ fills them.

import type { Code, Label } from "../code";
import type { Location, Script } from "../scripts/script";
import type { Edit, Syntax } from "../syntax/function";

class ClosureHooks {
  /** For a function that is copied: what its Code says of its loops, and the edits that let them yield. */
  loopsOfCopy?: (
    script: Script,
    location: Location,
    syntax: Syntax,
  ) => [Pick<Code, "polls" | "pollers">, gates: Edit[]];
  /** For a function that each thread imports from one of the program's modules. */
  loopsOfExport?: (script: Script, name: string) => Pick<Label, "polls">;
}

export const closureHooks: ClosureHooks = new ClosureHooks();
