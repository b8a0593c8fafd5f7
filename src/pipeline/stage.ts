// A stage is a job whose results go into a channel. The channel knows the stage's context, so a consumer that leaves
// can cancel it. The stage then does the same to the stage before it.

import { attempt } from "../../runtime/errors";
import { jobHooks } from "../../runtime/jobs/ending";
import type { JobHandle } from "../../runtime/jobs/record";
import { closeChannel } from "../../runtime/wait/channel";
import { abandon, type Chan, type RecvChan, sendingEnd } from "../chan";
import type { Context } from "../context";
import { Outlet } from "./outlet";
import { Reader } from "./reader";
import { readExtras } from "./steps";

/** @internal */
export interface Stage {
  readonly output: Chan<unknown>;
  readonly context: Context;
  readonly input?: RecvChan<unknown>;
  readonly ordered: boolean;
  /** How many ordered results may wait for the channel, and how many more while they flow quickly. */
  readonly slack: number;
  readonly ahead: number;
}

function stop({ output, input }: Stage): void {
  abandon(output);
  if (input !== undefined) abandon(input);
}

/** @internal */
export function failStage(stage: Stage, error: unknown): void {
  closeChannel(sendingEnd(stage.output), { error });
  stop(stage);
}

/** @internal Sends on the results that the workers have not sent themselves, and closes the channel as the job ends. */
export async function endStage(handle: JobHandle, stage: Stage): Promise<void> {
  const { output, context, slack, ahead } = stage;
  const { signal } = context;
  const [reader, outlet] = [
    new Reader(handle, stage.ordered ? { slack, ahead, signal } : { signal }),
    new Outlet(output, signal, ahead),
  ];
  try {
    for (;;) {
      const next = reader.next();
      const batch = next instanceof Promise ? await next : next;
      if (batch === undefined) break;
      const waiting = outlet.put(batch.values[0]);
      if (waiting !== undefined) await waiting;
    }
    reader.close();
    closeChannel(sendingEnd(output));
    abandon(output);
  } catch (error) {
    const closing = reader.closeAfterError();
    stop(stage);
    await closing;
    failStage(stage, error);
  }
}

// The worker that would close the channel may have been on the dead thread, and so may the stage's caller.
jobHooks.abandoned = (job, error) =>
  void attempt(() => {
    const extras = readExtras(job);
    if (extras?.output !== undefined) queueMicrotask(() => failStage(extras as Stage, error));
  });
