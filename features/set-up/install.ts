// What the main thread has set up is not set up on the others. This has them load its bare imports (program.ts), and
// refuses a goroutine that would miss another statement (suspects.ts, audit.ts, globals.ts).

import { codecHooks } from "../../runtime/codec/hooks";
import { addHooks } from "../../runtime/hooks";
import { schedHooks } from "../../runtime/sched/hooks";
import { auditHooks, forgetAudits, isAnyAudited } from "./audit";
import { catchUpWithProgram, checkProgram, isAnyPublished } from "./program";

export function installSetUpChecks(): void {
  addHooks(codecHooks, auditHooks);
  addHooks(schedHooks, {
    addedSetUp: forgetAudits,
    reading: catchUpWithProgram,
    read: checkProgram,
    hasChecks: () => isAnyPublished() || isAnyAudited(),
  });
}
