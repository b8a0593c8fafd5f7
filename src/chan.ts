import { inspect } from "node:util";
import { GortError, invalidArgument } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import {
  defineView,
  Handle,
  type HandleInfo,
  handleInfoOf,
  type LocalRef,
  refOf,
  View,
  viewOf,
} from "../runtime/memory/handles";
import { isDedicated, self } from "../runtime/memory/roster";
import { noteNewHandle } from "../runtime/modules/own-handles";
import { failed } from "../runtime/thread/budget";
import { polled } from "../runtime/thread/simulation";
import {
  closeChannel,
  closedChannel,
  createChannel,
  currentLength,
  stageOf,
} from "../runtime/wait/channel";
import { capacityOf } from "../runtime/wait/channel-record";
import { cancelContext } from "../runtime/wait/context";
import { retract, takeLastParked, type Waiter } from "../runtime/wait/park";
import {
  AS_ITERATION,
  AS_RECEIVED,
  AS_VALUE,
  type Form,
  receive,
  receiveBlocking,
  receiveMany,
  tryReceive,
} from "../runtime/wait/receive";
import { send, sendBlocking, sendMany, trySend } from "../runtime/wait/send";
import { checkInteger, signalOf, type WaitOptions } from "./check";

export type Received<T> = { value: T; ok: true } | { value: undefined; ok: false };

/** The receiving end of a channel. `for await` reads it until it is closed and drained. */
export interface RecvChan<T> extends AsyncIterable<T> {
  /** Gives undefined once the channel is closed and drained. */
  recv(options?: WaitOptions): Promise<T | undefined>;
  /** Tells a value from the close, as Go's `v, ok := <-c`. */
  recvOk(options?: WaitOptions): Promise<Received<T>>;
  /** Waits for one value, then takes what is ready, up to max. Empty once closed and drained. */
  recvMany(max: number, options?: WaitOptions): Promise<T[]>;
  /** Gives undefined where a receive would wait. */
  tryRecv(): Received<T> | undefined;
  /** Blocks the thread in Atomics.wait. For dedicated goroutines; elsewhere ERR_WOULD_BLOCK. */
  recvSync(): Received<T>;
  /** How many values are in the buffer. */
  readonly len: number;
  readonly cap: number;
}

/** The sending end of a channel. */
export interface SendChan<T> {
  // Properties, not methods, so that TypeScript checks T contravariantly.
  /** Copies the value at the call. Settles when it is in the buffer, or a receiver has it. */
  send: (value: T, options?: WaitOptions) => Promise<void>;
  /** Sends each in turn. If it rejects, the values before that point have been sent. */
  sendMany: (values: Iterable<T>, options?: WaitOptions) => Promise<void>;
  /** Gives false where a send would wait. */
  trySend: (value: T) => boolean;
  /** As recvSync. */
  sendSync: (value: T) => void;
  /** A send case for select. */
  sending: (value: T) => SendCase;
  /** Receivers get what is buffered and then the close. Waiting senders reject. */
  close(): void;
  readonly len: number;
  readonly cap: number;
}

export interface Chan<T> extends RecvChan<T>, SendChan<T> {
  /** Views that hold their direction at run time too, on every thread. */
  readonly recvOnly: RecvChan<T>;
  readonly sendOnly: SendChan<T>;
}

declare const sendCase: unique symbol;
/** What `channel.sending(value)` gives, for `select`. */
export interface SendCase {
  readonly [sendCase]: true;
}

/** @internal */
export class Sending implements SendCase {
  declare readonly [sendCase]: true;

  constructor(
    readonly ref: LocalRef,
    readonly value: unknown,
  ) {}
}

function endOf(channel: unknown, otherEnd: View): LocalRef {
  if (!(channel instanceof Channel))
    throw invalidArgument("The receiver of the call", "a channel", channel);
  const { ref, view } = handleInfoOf(channel) as HandleInfo;
  if (view !== otherEnd) return ref;
  const [verb, only] =
    view === View.RecvChan ? ["send on or close", "receive"] : ["receive from", "send"];
  throw new GortError(
    "ERR_CHANNEL_DIRECTION",
    `Cannot ${verb} a ${only}-only channel. Pass the channel itself, or its other view.`,
  );
}

/** @internal */
export function receivingEnd(channel: unknown): LocalRef {
  return endOf(channel, View.SendChan);
}

/** @internal */
export function sendingEnd(channel: unknown): LocalRef {
  return endOf(channel, View.RecvChan);
}

function requireDedicated(name: string): void {
  if (isDedicated(self)) return;
  throw new GortError(
    "ERR_WOULD_BLOCK",
    `${name}Sync() would block a thread that others need. Await ${name}(), or run this in ` +
      "go.with({ dedicated: true }).",
  );
}

function receiveAs<R>(channel: Channel, form: Form<R>, options?: WaitOptions): Promise<R> {
  try {
    return receive(receivingEnd(channel), form, signalOf(options));
  } catch (error) {
    return failed(error);
  }
}

/** @internal Tells the pipeline stage that fills this channel, if any, that nobody will read on. */
export function abandon(channel: RecvChan<unknown>): void {
  const stage = stageOf(receivingEnd(channel).at);
  if (stage !== 0) cancelContext(stage, 0);
}

/** @internal */
export class ChannelIterator implements AsyncIterableIterator<unknown> {
  #waiter: Waiter | undefined;

  constructor(
    private readonly channel: Channel,
    private readonly ref: LocalRef,
  ) {}

  next(): Promise<IteratorResult<unknown>> {
    try {
      takeLastParked();
      const next = receive(this.ref, AS_ITERATION);
      this.#waiter = takeLastParked();
      return next;
    } catch (error) {
      return failed(error);
    }
  }

  /** A stream may be destroyed while it waits for a value, which must then stay in the channel. */
  async return(): Promise<IteratorResult<unknown>> {
    const ended = { value: undefined, done: true } as const;
    if (this.#waiter !== undefined && retract(this.#waiter)) this.#waiter.resolve(ended);
    abandon(this.channel);
    return ended;
  }

  [Symbol.asyncIterator](): this {
    return this;
  }
}

/** @internal One class serves all three directions. */
export class Channel extends Handle implements Chan<unknown> {
  recv(options?: WaitOptions): Promise<unknown> {
    return receiveAs(this, AS_VALUE, options);
  }

  recvOk(options?: WaitOptions): Promise<Received<unknown>> {
    return receiveAs(this, AS_RECEIVED, options);
  }

  recvMany(max: number, options?: WaitOptions): Promise<unknown[]> {
    try {
      const { POSITIVE_INFINITY, MAX_SAFE_INTEGER } = Number;
      if (max !== POSITIVE_INFINITY) checkInteger(max, "The max of recvMany", 1, MAX_SAFE_INTEGER);
      return receiveMany(receivingEnd(this), Math.min(max, MOST_CAPACITY), signalOf(options));
    } catch (error) {
      return failed(error);
    }
  }

  tryRecv(): Received<unknown> | undefined {
    return polled(tryReceive(receivingEnd(this)));
  }

  recvSync(): Received<unknown> {
    const ref = receivingEnd(this);
    requireDedicated("recv");
    return receiveBlocking(ref);
  }

  [Symbol.asyncIterator](): AsyncIterator<unknown> {
    return new ChannelIterator(this, receivingEnd(this));
  }

  send(value: unknown, options?: WaitOptions): Promise<void> {
    try {
      return send(sendingEnd(this), value, signalOf(options));
    } catch (error) {
      return failed(error);
    }
  }

  sendMany(values: Iterable<unknown>, options?: WaitOptions): Promise<void> {
    try {
      if (typeof values?.[Symbol.iterator] !== "function") {
        throw invalidArgument("The values of sendMany", "an array or another iterable", values);
      }
      return sendMany(sendingEnd(this), values, signalOf(options));
    } catch (error) {
      return failed(error);
    }
  }

  trySend(value: unknown): boolean {
    return polled(trySend(sendingEnd(this), value));
  }

  sendSync(value: unknown): void {
    const ref = sendingEnd(this);
    requireDedicated("send");
    sendBlocking(ref, value);
  }

  sending(value: unknown): SendCase {
    return new Sending(sendingEnd(this), value);
  }

  close(): void {
    if (!closeChannel(sendingEnd(this))) throw closedChannel("close");
  }

  get len(): number {
    return polled(currentLength(refOf(this).at));
  }

  get cap(): number {
    return capacityOf(refOf(this).at);
  }

  get recvOnly(): RecvChan<unknown> {
    return viewOf(receivingEnd(this), View.RecvChan);
  }

  get sendOnly(): SendChan<unknown> {
    return viewOf(sendingEnd(this), View.SendChan);
  }

  [inspect.custom](): string {
    const name = ["Chan", "RecvChan", "SendChan"][(handleInfoOf(this) as HandleInfo).view];
    return `${name} { len: ${this.len}, cap: ${this.cap} }`;
  }
}

for (const view of [View.Chan, View.RecvChan, View.SendChan]) {
  defineView(view, (ref) => new Channel(ref, view));
}

/** @internal */
export const MOST_CAPACITY: number = 2 ** 31 - 1;

/**
 * Makes a channel. Capacity 0, the default, is a rendezvous. The buffer takes memory only as it fills.
 *
 *     const jobs = chan<string>(64);
 */
export function chan<T = void>(capacity = 0): Chan<T> {
  const size = checkInteger(capacity, "A channel's capacity", 0, MOST_CAPACITY);
  ensureRuntime();
  noteNewHandle();
  return new Channel(createChannel(size), View.Chan) as Chan<T>;
}
