// A library that the main thread has set up is not set up on the others. This has them load its extensions
// (extensions.ts, preludes.ts), and warns of other statements that make a difference (suspects.ts, audit.ts).

import { codecHooks } from "../../runtime/codec/hooks";
import { addHooks } from "../../runtime/hooks";
import { schedHooks } from "../../runtime/sched/hooks";
import {
  auditDecorators,
  checkAudits,
  dropAudits,
  forgetAudits,
  noteRead,
  noteSpawning,
  withAudits,
} from "./audit";

export function installSetUpChecks(): void {
  addHooks(codecHooks, {
    sendingTo: noteSpawning,
    sendingLink: withAudits,
    sendingDecorated: auditDecorators,
    readingLink: noteRead,
    readWhole: checkAudits,
    readingEnded: dropAudits,
  });
  addHooks(schedHooks, { addedSetUp: forgetAudits });
}
