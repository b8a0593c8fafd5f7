// The calls that the public API makes upward. features/race/ fills them.

import type { Arm } from "../runtime/wait/select";

class ApiHooks {
  /** Goes around each select. */
  select?: (arms: readonly Arm[], perform: (arms: readonly Arm[]) => unknown) => unknown;
  /** Set if the methods of channels have been wrapped, so that a pipeline must take no short cut past them. */
  wrapsChannels?: true;
}

export const apiHooks: ApiHooks = new ApiHooks();
