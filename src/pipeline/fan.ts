// A stage is an ErrGroup of goroutines and a channel for their output. One more goroutine waits for
// the group, and closes the channel with the group's error if it has one. The channel knows the
// group's context, so a consumer that leaves can cancel it; the stage then does the same upstream.

import { invalidArgument } from "../../runtime/errors";
import { type Handle, refOf } from "../../runtime/memory/handles";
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
import type { Context } from "../context";
import { go } from "../go";
import { ErrGroup } from "../sync/groups";
import { Semaphore } from "../sync/semaphore";
import {
  checkFanOptions,
  concurrencyFor,
  type FanOptions,
  forEachItem,
  isAsyncSource,
  type Source,
} from "./source";

type Mapper = (item: unknown) => unknown;

const enum Mark {
  Value,
  Error,
  End,
}
type Numbered = [index: number, mark: Mark, value: unknown];

async function forEachValue<T>(
  input: RecvChan<T>,
  { signal }: Context,
  each: (value: T) => Promise<unknown>,
): Promise<void> {
  for (let got = await input.recvOk({ signal }); got.ok; got = await input.recvOk({ signal })) {
    await each(got.value);
  }
}

function closeWith(channel: Chan<unknown>, error: unknown): void {
  closeChannel(sendingEnd(channel), { error });
}

/** The goroutines of a stage. Every thread has them, so they are never copied. */
const goroutines = {
  fanOutWorker(fn: Mapper, input: RecvChan<unknown>, out: Chan<unknown>, context: Context) {
    const { signal } = context;
    return forEachValue(input, context, async (item) => out.send(await fn(item), { signal }));
  },

  fanInWorker(input: RecvChan<unknown>, out: Chan<unknown>, context: Context) {
    return forEachValue(input, context, (value) => out.send(value, { signal: context.signal }));
  },

  /** An error upstream takes its place in line, so that the results before it still arrive. */
  async fanOutNumberer(input: RecvChan<unknown>, line: Line, context: Context) {
    let index = 0;
    try {
      await forEachValue(input, context, async (item) => {
        await line.window.acquire(1, { signal: context.signal });
        await line.jobs.send([index, Mark.Value, item]);
        index++;
      });
      await line.results.send([index, Mark.End, undefined]);
    } catch (error) {
      await line.results.send([index, Mark.Error, thrown(error)]);
    }
    line.jobs.close();
  },

  fanOutOrderedWorker(fn: Mapper, { jobs, results }: Line, context: Context) {
    return forEachValue(jobs, context, async ([index, , item]) => {
      try {
        await results.send([index, Mark.Value, await fn(item)]);
      } catch (error) {
        await results.send([index, Mark.Error, thrown(error)]);
      }
    });
  },

  async fanOutSorter({ results, window }: Line, out: Chan<unknown>, { signal }: Context) {
    const early = new Map<number, Numbered>();
    for (let next = 0; ; next++) {
      while (!early.has(next)) {
        const result = (await results.recv({ signal })) as Numbered;
        early.set(result[0], result);
      }
      const [, mark, value] = early.get(next) as Numbered;
      early.delete(next);
      if (mark === Mark.End) return;
      if (mark === Mark.Error) await (value as RecvChan<unknown>).recv();
      await out.send(value, { signal });
      window.release();
    }
  },

  async stageCloser(group: ErrGroup, inputs: RecvChan<unknown>[], out: Chan<unknown>) {
    try {
      await group.wait();
      out.close();
    } catch (error) {
      inputs.forEach(abandon);
      closeWith(out, error);
    }
  },
} satisfies Record<string, (...args: never[]) => Promise<void>>;

/** @internal */
export const stageGoroutines: Record<string, unknown> = goroutines;

/** A channel that rejects with the error. As a value, an error with a socket in it would be refused. */
function thrown(error: unknown): RecvChan<unknown> {
  const channel = chan<unknown>();
  closeWith(channel, error);
  return channel;
}

/** What the goroutines of an ordered stage share. `window` bounds the items that are under way. */
interface Line {
  readonly jobs: Chan<Numbered>;
  readonly results: Chan<Numbered>;
  readonly window: Semaphore;
}

function openStage(
  group: ErrGroup,
  inputs: RecvChan<unknown>[],
  capacity: number,
  startWorkers: (out: Chan<unknown>) => void,
): RecvChan<unknown> {
  const out = chan<unknown>(capacity);
  setStage(sendingEnd(out).at, refOf(group.ctx as unknown as Handle).at);
  try {
    startWorkers(out);
  } catch (error) {
    abandon(out);
    throw error;
  }
  go(goroutines.stageCloser, group, inputs, out).catch((error: unknown) => {
    for (const channel of [out, ...inputs]) abandon(channel);
    closeWith(out, error);
  });
  return out.recvOnly;
}

function feed(source: Source<unknown>, input: Chan<unknown>, { signal }: Context): void {
  forEachItem(source, signal, (item) => input.send(item, { signal })).then(
    () => input.close(),
    (error: unknown) => closeWith(input, error),
  );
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
  const mapper = checkFunction(fn, "The second argument of fanOut");
  const { ctx, ordered, buffer, concurrency: wanted } = checkFanOptions(options);
  const concurrency = concurrencyFor(fn, wanted);
  const slack = concurrency * 4;
  const capacity = checkInteger(buffer ?? slack, "The buffer", 0, MOST_CAPACITY);
  if (source instanceof Channel) receivingEnd(source);
  else isAsyncSource(source);
  const input = source instanceof Channel ? source : chan<unknown>(slack);
  const group = new ErrGroup({ ctx });
  const out = openStage(group, [input], capacity, (out) => {
    const line: Line | undefined = ordered
      ? { jobs: chan(slack), results: chan(slack + 1), window: new Semaphore(slack) }
      : undefined;
    for (let left = concurrency; left > 0; left--) {
      if (line === undefined) group.go(goroutines.fanOutWorker, mapper, input, out, group.ctx);
      else group.go(goroutines.fanOutOrderedWorker, mapper, line, group.ctx);
    }
    if (line === undefined) return;
    group.go(goroutines.fanOutNumberer, input, line, group.ctx);
    group.go(goroutines.fanOutSorter, line, out, group.ctx);
  });
  if (input !== source) feed(source, input, group.ctx);
  return out as RecvChan<Awaited<R>>;
}

/** Closes when all its inputs have closed. Errors and early exits travel as for `fanOut`. */
export function fanIn<T>(...channels: RecvChan<T>[]): RecvChan<T> {
  for (const channel of channels) {
    if (!(channel instanceof Channel))
      throw invalidArgument("An input of fanIn", "a channel", channel);
    receivingEnd(channel);
  }
  const group = new ErrGroup();
  return openStage(group, channels, 0, (out) => {
    for (const input of channels) group.go(goroutines.fanInWorker, input, out, group.ctx);
  }) as RecvChan<T>;
}
