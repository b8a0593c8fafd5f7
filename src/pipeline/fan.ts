// fanOut and fanIn: the stages of a pipeline, each of which fills a channel.

import { invalidArgument } from "../../runtime/errors";
import { closeJob } from "../../runtime/jobs/ending";
import { type Handle, refOf } from "../../runtime/memory/handles";
import { Alarm, timeAfter } from "../../runtime/thread/alarm";
import { closeChannel, setStage } from "../../runtime/wait/channel";
import {
  abandon,
  type Chan,
  Channel,
  chan,
  MOST_CAPACITY,
  type RecvChan,
  receivingEnd,
  sendingEnd,
} from "../chan";
import { checkFunction, checkInteger } from "../check";
import { background, type Context, whenEnded, withCancel } from "../context";
import { go } from "../go";
import { ErrGroup } from "../sync/groups";
import { Semaphore } from "../sync/semaphore";
import { Caller, concurrencyFor } from "./job";
import { MOST_AHEAD } from "./outlet";
import { GRACE_MS } from "./reader";
import { checkFanOptions, type FanOptions, type Source } from "./source";
import { failStage } from "./stage";
import { Sink, Verb } from "./steps";

/** A reader that leaves the channel then ends the context. */
function tie(channel: Chan<unknown>, context: Context): void {
  setStage(sendingEnd(channel).at, refOf(context as unknown as Handle).at);
}

/**
 * A pipeline stage with back-pressure; unordered unless asked. A source that is a channel is
 * read by the pool directly. After an error, here or upstream, the consumer's receive rejects
 * with it; a consumer that leaves its for-await loop early stops the stages behind it.
 *
 *     for await (const size of fanOut(files, packedSize)) console.log(size);
 */
export function fanOut<T, R>(
  source: Source<T>,
  fn: (item: T) => R,
  options?: FanOptions & { ordered?: boolean; buffer?: number },
): RecvChan<Awaited<R>> {
  const steps = [
    { verb: Verb.Map, fn: checkFunction(fn, "The second argument of fanOut"), args: [] },
  ];
  const { ctx, ordered, buffer, concurrency } = checkFanOptions(options, "ordered", "buffer");
  const lanes = concurrencyFor(steps, concurrency);
  const output = chan<unknown>(checkInteger(buffer ?? lanes * 4, "The buffer", 0, MOST_CAPACITY));
  const input = source instanceof Channel && receivingEnd(source) ? source : undefined;
  const turn = input && ordered ? new Semaphore(1) : undefined;
  const [context, cancel] = withCancel(ctx ?? background());
  // A buffer that the caller has chosen is a bound that it counts on.
  const stage = {
    output,
    context,
    input,
    turn,
    ordered: Boolean(ordered),
    slack: buffer === undefined ? lanes * 4 : lanes,
    ahead: buffer === undefined ? MOST_AHEAD : 0,
  };
  const sink = ordered ? Sink.Stream : Sink.Send;
  let caller: Caller | undefined;
  tie(output, context);
  try {
    caller = new Caller({ source, steps, sink, options: { concurrency, ordered }, stage });
    caller.start();
  } catch (error) {
    cancel();
    if (caller !== undefined) closeJob(refOf(caller.handle).at);
    throw error;
  } finally {
    void caller?.release();
  }
  // The worker that would close the channel may be held in a call that does not return.
  if (ctx !== undefined)
    whenEnded(context, () => {
      const error = ctx.err();
      if (error) new Alarm(timeAfter(GRACE_MS), () => failStage(stage, error));
    });
  return output.recvOnly as RecvChan<Awaited<R>>;
}

/** @internal Every thread has these functions, so they are never copied. */
export const fanInGoroutines = {
  async fanInWorker(
    input: RecvChan<unknown>,
    output: Chan<unknown>,
    context: Context,
  ): Promise<void> {
    const { signal } = context;
    for (let got = await input.recvOk({ signal }); got.ok; got = await input.recvOk({ signal }))
      await output.send(got.value, { signal });
  },

  async fanInCloser(
    group: ErrGroup,
    inputs: RecvChan<unknown>[],
    output: Chan<unknown>,
  ): Promise<void> {
    await group.wait().then(
      () => output.close(),
      (error: unknown) => failFanIn(inputs, output, error),
    );
  },
};

function failFanIn(inputs: RecvChan<unknown>[], output: Chan<unknown>, error: unknown): void {
  for (const channel of [output, ...inputs]) abandon(channel);
  closeChannel(sendingEnd(output), { error });
}

/** Closes when all its inputs have closed. Errors and early exits travel as for `fanOut`. */
export function fanIn<T>(...channels: RecvChan<T>[]): RecvChan<T> {
  for (const channel of channels) {
    if (!(channel instanceof Channel))
      throw invalidArgument("An input of fanIn", "a channel", channel);
    receivingEnd(channel);
  }
  const [group, output] = [new ErrGroup(), chan<unknown>()];
  tie(output, group.ctx);
  try {
    for (const input of channels) group.go(fanInGoroutines.fanInWorker, input, output, group.ctx);
  } catch (error) {
    abandon(output);
    throw error;
  }
  const closed = go(fanInGoroutines.fanInCloser, group, channels, output);
  closed.catch((error: unknown) => failFanIn(channels, output, error));
  return output.recvOnly as RecvChan<T>;
}
