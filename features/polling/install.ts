// Loops that wait by polling, with no await. The core keeps an M for such a goroutine (sched/reserved.ts).
//
//   syntax/, labels.ts           what the source says of a loop, and so whether a function may poll
//   watch.ts, waiting-loop.ts    finding at run time that a loop waits, and what is done about it
//   nested-turn.ts, input.ts     running the thread's own callbacks inside the loop
//   twins.ts, twin-calls.ts      the same function as a generator, which can yield to input

import { closureHooks } from "../../runtime/closures/hooks";
import { codecHooks } from "../../runtime/codec/hooks";
import { addHooks } from "../../runtime/hooks";
import { schedHooks } from "../../runtime/sched/hooks";
import { pollingOfCopy, pollingOfExport } from "./labels";
import { nesting } from "./nested-turn";
import { allowResuming, resuming } from "./twin-calls";
import { followed } from "./twins";
import { watchPolls } from "./watch";

export function installPolling(): void {
  addHooks(closureHooks, { loopsOfCopy: pollingOfCopy, loopsOfExport: pollingOfExport });
  addHooks(codecHooks, {
    madePoller(instance, code) {
      allowResuming();
      return followed(instance, code);
    },
  });
  addHooks(schedHooks, {
    runsGoroutines: watchPolls,
    callingPoller: resuming,
    isInsideLoop: () => nesting > 0,
  });
}
