// A stage is an ErrGroup of goroutines and a channel for their output. One more goroutine waits for
// the group, and closes the channel with the group's error if it has one. The channel knows the
// group's context, so a consumer that leaves can cancel it; the stage then does the same upstream.

import { types } from "node:util";
import { Lot } from "../../runtime/codec/lot";
import type { Trays } from "../../runtime/codec/trays";
import { invalidArgument } from "../../runtime/errors";
import { type Handle, refOf } from "../../runtime/memory/handles";
import { isOverBudget, nextTurn } from "../../runtime/thread/budget";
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
import { type Context, SharedContext } from "../context";
import { go } from "../go";
import { gomaxprocs } from "../runtime";
import { ErrGroup, type WaitGroup } from "../sync/groups";
import { Semaphore } from "../sync/semaphore";
import { type Table, takeChunks, whenDone } from "./chunks";
import { Dealer, splitOf } from "./dealer";
import { Feeder, forEachClaimed } from "./feeder";
import { Gatherer } from "./gatherer";
import { Lead, MOST_AHEAD, Outlet, putIn, takeFrom } from "./outlet";
import {
  checkFanOptions,
  concurrencyFor,
  type FanOptions,
  forEachItem,
  isAsyncSource,
  recorded,
  type Source,
} from "./source";

type Mapper = (item: unknown) => unknown;

const enum Mark {
  Value,
  Error,
  End,
}

/** An object, which is quicker to copy than a short array. */
interface Numbered {
  readonly index: number;
  readonly mark: Mark;
  readonly value: unknown;
}

/** `each` returns a promise only if there is something to wait for. */
async function forEachValue<T>(
  input: RecvChan<T>,
  context: Context,
  each: (value: T) => Promise<unknown> | undefined,
): Promise<void> {
  const { signal } = context;
  for (;;) {
    // Reading the error is what brings the signal up to date.
    const isPrompt = SharedContext.ending(context) === undefined && !isOverBudget();
    const next = (isPrompt && takeFrom(input)) || input.recvOk({ signal });
    const got = next instanceof Promise ? await next : next;
    if (!got.ok) return;
    const waiting = each(got.value);
    if (waiting !== undefined) await waiting;
  }
}

function closeWith(channel: Chan<unknown>, error: unknown): void {
  closeChannel(sendingEnd(channel), { error });
}

/** The goroutines of a stage. Every thread has them, so they are never copied. */
const goroutines = {
  fanOutWorker(
    mapper: Mapper,
    input: RecvChan<unknown>,
    out: Chan<unknown>,
    ahead: number,
    context: Context,
    trays?: Trays,
  ) {
    const [fn, outlet] = [recorded(mapper), new Outlet(out, context.signal, ahead, trays)];
    const put = (result: unknown): Promise<void> | undefined => outlet.put(result);
    const each = (item: unknown): Promise<unknown> | undefined => whenDone(fn(item), put);
    return forEachValue(input, context, (got) =>
      got instanceof Lot ? forEachClaimed(got, context, each) : each(got),
    );
  },

  fanOutChunkWorker(
    mapper: Mapper,
    table: Table,
    out: Chan<unknown>,
    ahead: number,
    trays?: Trays,
  ) {
    const [fn, outlet] = [recorded(mapper), new Outlet(out, table.context.signal, ahead, trays)];
    const put = (result: unknown): Promise<void> | undefined => outlet.put(result);
    return takeChunks(table, { each: (item) => whenDone(fn(item), put), longestStride: 1 });
  },

  fanInWorker(input: RecvChan<unknown>, out: Chan<unknown>, context: Context) {
    return forEachValue(input, context, (value) => out.send(value, { signal: context.signal }));
  },

  /** An error upstream takes its place in line, so that the results before it still arrive. */
  async fanOutNumberer(input: RecvChan<unknown>, line: Line, context: Context) {
    const numbering = new Numbering(line, context.signal);
    await numbering.closeAfter(forEachValue(input, context, (item) => numbering.put(item)));
  },

  fanOutOrderedWorker(mapper: Mapper, { jobs, results }: Line, context: Context) {
    const fn = recorded(mapper);
    const send = (result: Numbered): Promise<void> | undefined => putIn(results, result);
    return forEachValue(jobs, context, ({ index, value: item }) => {
      const fail = (error: unknown): Promise<void> | undefined =>
        send({ index, mark: Mark.Error, value: thrown(error) });
      try {
        return whenDone(fn(item), (value) => send({ index, mark: Mark.Value, value }))?.catch(fail);
      } catch (error) {
        return fail(error);
      }
    });
  },

  async fanOutSorter(
    { results, window }: Line,
    out: Chan<unknown>,
    ahead: number,
    context: Context,
  ) {
    const { signal } = context;
    const [outlet, lead] = [new Outlet(out, signal, ahead), new Lead(ahead)];
    const early = new Map<number, Numbered>();
    /** The permits that have been given back, over those of the items that have left. */
    let surplus = 0;
    const widen = (): void => {
      if (lead.items > surplus) window.release(lead.items - surplus);
      surplus = Math.max(surplus, lead.items);
    };
    for (let next = 0; ; next++) {
      let result = early.size === 0 ? undefined : early.get(next);
      if (result !== undefined) early.delete(next);
      while (result === undefined) {
        let arriving = takeFrom(results);
        if (arriving === undefined) {
          lead.noteWait();
          widen();
          arriving = results.recvOk({ signal });
        }
        const got = (arriving instanceof Promise ? await arriving : arriving).value as Numbered;
        if (got.index === next) result = got;
        else early.set(got.index, got);
      }
      const { mark, value } = result;
      if (mark === Mark.End) return;
      if (mark === Mark.Error) await (value as RecvChan<unknown>).recv();
      const waiting = outlet.put(value);
      if (waiting !== undefined) await waiting;
      lead.count();
      // Permits go back in lots, as each release may wake the other end.
      if (--surplus <= lead.items - (lead.items >> 2) - 1) widen();
    }
  },

  async stageCloser(
    group: ErrGroup,
    inputs: RecvChan<unknown>[],
    out: Chan<unknown>,
    gathering?: WaitGroup,
  ) {
    try {
      await group.wait().finally(() => gathering?.wait());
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

/** Puts items in line. */
class Numbering {
  private index = 0;

  constructor(
    private readonly line: Line,
    private readonly signal: AbortSignal,
  ) {}

  put(item: unknown): Promise<unknown> | undefined {
    const { line, signal } = this;
    if (!line.window.tryAcquire())
      return line.window.acquire(1, { signal }).then(() => this.send(item));
    return this.send(item) ?? (isOverBudget() ? nextTurn() : undefined);
  }

  private send(item: unknown): Promise<void> | undefined {
    const waiting = putIn<Numbered>(this.line.jobs, {
      index: this.index,
      mark: Mark.Value,
      value: item,
    });
    this.index++;
    return waiting;
  }

  async closeAfter(numbered: Promise<void>): Promise<void> {
    const { jobs, results } = this.line;
    const [mark, value] = await numbered.then(
      () => [Mark.End, undefined] as const,
      (error: unknown) => [Mark.Error, thrown(error)] as const,
    );
    await results.send({ index: this.index, mark, value });
    jobs.close();
  }
}

/** `slack` items may be under way at first, and `ahead` more once they flow quickly. */
function openLine(slack: number, ahead: number): Line {
  const window = new Semaphore(slack + ahead);
  window.tryAcquire(ahead);
  return { jobs: chan(slack + ahead), results: chan(slack + ahead + 1), window };
}

/** A reader that leaves the channel then stops the stage. */
function markAsOf(group: ErrGroup, channel: Chan<unknown>): void {
  setStage(sendingEnd(channel).at, refOf(group.ctx as unknown as Handle).at);
}

function openStage(
  group: ErrGroup,
  inputs: RecvChan<unknown>[],
  out: Chan<unknown>,
  startWorkers: () => void,
  gatherer?: Gatherer,
): RecvChan<unknown> {
  markAsOf(group, out);
  try {
    startWorkers();
  } catch (error) {
    abandon(out);
    throw error;
  }
  go(goroutines.stageCloser, group, inputs, out, gatherer?.busy).catch((error: unknown) => {
    for (const channel of [out, ...inputs]) abandon(channel);
    closeWith(out, error);
  });
  return out.recvOnly;
}

/** For a source that the workers read for themselves. Each result still leaves as soon as it is made. */
function fanOutChunks(
  dealer: Dealer,
  group: ErrGroup,
  open: () => RecvChan<unknown>,
): RecvChan<unknown> {
  const close = (failure?: { readonly error: unknown }): void =>
    dealer.close(group.wait(), failure);
  try {
    const out = open();
    dealer.run().then(
      () => close(),
      (error: unknown) => close({ error }),
    );
    return out;
  } catch (error) {
    close();
    throw error;
  }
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
  const {
    ctx,
    ordered,
    buffer,
    concurrency: wanted,
  } = checkFanOptions(options, "ordered", "buffer");
  const concurrency = concurrencyFor(fn, wanted);
  const slack = concurrency * 4;
  const capacity = checkInteger(buffer ?? slack, "The buffer", 0, MOST_CAPACITY);
  if (source instanceof Channel) receivingEnd(source);
  else isAsyncSource(source);
  // A buffer that the caller has chosen is a bound that it counts on.
  const ahead = buffer === undefined ? MOST_AHEAD : 0;
  const group = new ErrGroup({ ctx });
  const out = chan<unknown>(capacity);
  // A stage with one worker keeps the order.
  const mayGather = ahead > 0 && !ordered && concurrency > 1 && Gatherer.isPossible();
  const threads = Math.min(concurrency, gomaxprocs());
  const gatherer = mayGather ? new Gatherer(out, threads, group.ctx) : undefined;
  const trays = gatherer?.trays;
  // An item that waits, as those of an async function may, must not keep the rest of a chunk waiting.
  const whole = ordered || types.isAsyncFunction(fn) ? undefined : splitOf(source);
  if (whole !== undefined) {
    const dealer = new Dealer(source, whole, concurrency, group.ctx);
    dealer.mayCut = concurrency > 1;
    const startWorkers = (): void => {
      for (let left = Math.max(1, dealer.workerCount); left > 0; left--)
        group.go(goroutines.fanOutChunkWorker, mapper, dealer.table, out, ahead, trays);
    };
    const open = (): RecvChan<unknown> => openStage(group, [], out, startWorkers, gatherer);
    return fanOutChunks(dealer, group, open) as RecvChan<Awaited<R>>;
  }
  const input = source instanceof Channel ? source : chan<unknown>(slack);
  if (input !== source) markAsOf(group, input);
  const line = ordered ? openLine(slack, ahead) : undefined;
  const startWorkers = (): void => {
    for (let left = concurrency; left > 0; left--) {
      if (line === undefined)
        group.go(goroutines.fanOutWorker, mapper, input, out, ahead, group.ctx, trays);
      else group.go(goroutines.fanOutOrderedWorker, mapper, line, group.ctx);
    }
    if (line === undefined) return;
    if (input === source) group.go(goroutines.fanOutNumberer, input, line, group.ctx);
    group.go(goroutines.fanOutSorter, line, out, ahead, group.ctx);
  };
  openStage(group, [input], out, startWorkers, gatherer);
  if (input !== source && line === undefined)
    void new Feeder(source, input, concurrency, ahead, group.ctx.signal).run();
  else if (input !== source && line !== undefined) {
    const numbering = new Numbering(line, group.ctx.signal);
    void numbering.closeAfter(forEachItem(source, group.ctx.signal, (item) => numbering.put(item)));
  }
  return out.recvOnly as RecvChan<Awaited<R>>;
}

/** Closes when all its inputs have closed. Errors and early exits travel as for `fanOut`. */
export function fanIn<T>(...channels: RecvChan<T>[]): RecvChan<T> {
  for (const channel of channels) {
    if (!(channel instanceof Channel))
      throw invalidArgument("An input of fanIn", "a channel", channel);
    receivingEnd(channel);
  }
  const group = new ErrGroup();
  const out = chan<unknown>();
  return openStage(group, channels, out, () => {
    for (const input of channels) group.go(goroutines.fanInWorker, input, out, group.ctx);
  }) as RecvChan<T>;
}
