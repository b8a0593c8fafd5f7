// The happens-before edges of Go's memory model, put around the methods of the public classes.
// So they cost nothing while it is off.

import type { inspect } from "node:util";
import { addHooks } from "../../runtime/hooks";
import { words } from "../../runtime/memory/atomics";
import { type Handle, type LocalRef, refOf } from "../../runtime/memory/handles";
import { hashText } from "../../runtime/memory/texts";
import { capacityOf } from "../../runtime/wait/channel-record";
import type { Arm } from "../../runtime/wait/select";
import { Channel, ChannelIterator } from "../../src/chan";
import type { WaitOptions } from "../../src/check";
import { SharedContext } from "../../src/context";
import { apiHooks } from "../../src/hooks";
import { AtomicInt } from "../../src/sync/atomic-int";
import { ErrGroup, WaitGroup } from "../../src/sync/groups";
import { Cond, Mutex, RWMutex } from "../../src/sync/mutex";
import { Once, Semaphore } from "../../src/sync/semaphore";
import { SharedMap } from "../../src/sync/shared-map";
import { checkAdd, checkClose, checkSend, checkWait } from "./misuses";
import { withBlock } from "./shadow";
import { currentTask, type Task } from "./tasks";

/** The clocks of a record. A channel's close uses the first. */
const enum Part {
  Main,
  /** A channel's receivers, or a lock's readers. */
  Others,
  SendCount,
  /** A SharedMap's keys share this many more. */
  Keys,
  KeyMask = 1023,
}

type Method = (this: Handle, ...args: unknown[]) => unknown;
/** `call` calls the real method, with other arguments if it is given some. */
type Around = (
  task: Task,
  at: number,
  call: (args?: unknown[]) => unknown,
  args: unknown[],
  handle?: Handle,
) => unknown;

/** For a member that orders nothing, or does so only by calling another. */
const NO_EDGE = undefined;

/** Every member of a class is listed, so that a new one does not compile until its edges are given. */
type Edges<T, Base> = Record<
  Exclude<keyof T, keyof Base | typeof inspect.custom>,
  Around | undefined
>;

function wrap<T extends object, Base = Handle>(
  prototype: T,
  edges: NoInfer<Edges<T, Base>>,
  recordOf = (handle: Handle) => refOf(handle).at,
): void {
  for (const key of Reflect.ownKeys(edges)) {
    const around = Reflect.get(edges, key) as Around | undefined;
    if (around === undefined) continue;
    const property = Object.getOwnPropertyDescriptor(prototype, key) as PropertyDescriptor;
    const real: Method = property.get ?? property.value;
    const wrapped = function (this: Handle, ...args: unknown[]): unknown {
      const call = (other = args): unknown => real.apply(this, other);
      return this === undefined
        ? call()
        : around(currentTask() ?? NO_TASK, recordOf(this), call, args, this);
    };
    Object.defineProperty(prototype, key, property.get ? { get: wrapped } : { value: wrapped });
  }
}

/** Code that no goroutine started has no edges, and still gets its values out of their stamps. */
const NO_TASK = {
  release() {},
  acquire() {},
  learn() {},
  publish: () => undefined,
} as unknown as Task;

/** Calls `use` with the result, once there is one. */
function after(result: unknown, use: (value: unknown) => unknown, onError?: () => void): unknown {
  if (!(result instanceof Promise)) return use(result);
  return result.then(use, (error: unknown) => {
    onError?.();
    throw error;
  });
}

function releasing(part: Part): Around {
  return (task, at, call) => {
    task.release(at, part);
    return call();
  };
}

/** A try that gives false has taken nothing. */
function acquiring(...parts: Part[]): Around {
  return (task, at, call) =>
    after(call(), (result) => {
      if (result !== false) for (const part of parts) task.acquire(at, part);
      return result;
    });
}

const MOST_CONTEXTS = 100;
const STAMP = Symbol.for("gort: a clock, and a value");

function stamped(task: Task, value: unknown): unknown[] {
  return [value, STAMP, task.publish()];
}

/** A value with no stamp is a timer's, or stands for the close. */
function unstamped(task: Task, channel: number, got: unknown): unknown {
  if (!Array.isArray(got) || got[1] !== STAMP) {
    task.acquire(channel);
    return got;
  }
  if (got[2] !== undefined) task.learn(got[2]);
  return got[0];
}

/** A receive happens before the send that is a buffer's length later has ended. */
function noteSent(task: Task, channel: number): void {
  let count = 0;
  withBlock(channel, Part.SendCount, 1, (block) => {
    count = words[block] = Math.min(words[block] + 1, 2 ** 31 - 1);
  });
  if (count > capacityOf(channel)) task.acquire(channel, Part.Others);
}

function receiving(open: (got: unknown, unstamp: (value: unknown) => unknown) => unknown): Around {
  return (task, at, call) => {
    task.release(at, Part.Others);
    return after(
      call(),
      (got) => open(got, (value) => unstamped(task, at, value)),
      () => task.acquire(at),
    );
  };
}

const receivingRecord = receiving(
  (got, unstamp) => got && { ...got, value: unstamp((got as { value: unknown }).value) },
);

const sending: Around = (task, at, call, [value, ...rest]) => {
  checkSend(at);
  return after(call([stamped(task, value), ...rest]), (result) => {
    if (result !== false) noteSent(task, at);
    return result;
  });
};

/** The real method only checks the arguments. */
const sendingEach: Around = async (_task, _at, call, [given, options], channel) => {
  const values = given as Iterable<unknown>;
  await call([typeof values?.[Symbol.iterator] === "function" ? [] : values, options]);
  for (const value of values) await (channel as Channel).send(value, options as WaitOptions);
};

function watchChannels(): void {
  wrap(Channel.prototype, {
    send: sending,
    trySend: sending,
    sendSync: sending,
    sendMany: sendingEach,
    close(_, at, call) {
      checkClose(at);
      return call();
    },
    recv: receiving((got, unstamp) => unstamp(got)),
    recvOk: receivingRecord,
    tryRecv: receivingRecord,
    recvSync: receivingRecord,
    recvMany: receiving((got, unstamp) =>
      (got as unknown[]).length > 0 ? (got as unknown[]).map(unstamp) : (unstamp(got) as unknown[]),
    ),
    [Symbol.asyncIterator]: NO_EDGE,
    sending: NO_EDGE,
    len: NO_EDGE,
    cap: NO_EDGE,
    recvOnly: NO_EDGE,
    sendOnly: NO_EDGE,
  });
  wrap(
    ChannelIterator.prototype,
    { next: receivingRecord, return: NO_EDGE, [Symbol.asyncIterator]: NO_EDGE },
    (iterator) => (iterator as unknown as { ref: LocalRef }).ref.at,
  );
  const select: typeof apiHooks.select = (given, perform) => {
    const task = currentTask() ?? NO_TASK;
    for (const { sends, ref } of given) if (sends) checkSend(ref.at);
    const arms = given.map(
      (arm): Arm => (arm.sends ? { ...arm, value: stamped(task, arm.value) } : arm),
    );
    for (const { sends, ref } of arms) if (!sends) task.release(ref.at, Part.Others);
    return after(perform(arms), (result) => {
      const selected = result as { case: unknown; value: unknown } | undefined;
      const arm = arms.find(({ key }) => key === selected?.case);
      if (arm?.sends) noteSent(task, arm.ref.at);
      return arm === undefined || arm.sends
        ? selected
        : { ...selected, value: unstamped(task, arm.ref.at, selected?.value) };
    });
  };
  addHooks(apiHooks, { select, wrapsChannels: true });
}

function watchLocks(): void {
  const [taking, giving] = [acquiring(Part.Main), releasing(Part.Main)];
  const locking = acquiring(Part.Main, Part.Others);
  wrap(Mutex.prototype, { lock: locking, tryLock: locking, unlock: giving, withLock: NO_EDGE });
  wrap<RWMutex, Mutex>(RWMutex.prototype, {
    rLock: taking,
    tryRLock: taking,
    rUnlock: releasing(Part.Others),
  });
  wrap(Semaphore.prototype, { acquire: taking, tryAcquire: taking, release: giving });
  wrap(Cond.prototype, { wait: taking, signal: giving, broadcast: giving });
  wrap(Once.prototype, {
    do(task, at, call, [fn]) {
      const once = async (): Promise<void> => {
        try {
          await (fn as () => unknown)();
        } finally {
          task.release(at);
        }
      };
      return taking(task, at, () => call([typeof fn === "function" ? once : fn]), []);
    },
  });
}

function watchGroups(): void {
  const go: Around = (_, at, call) => {
    checkAdd(at);
    return call();
  };
  const wait: Around = (task, at, call) => {
    checkWait(at);
    const acquire = (): void => task.acquire(at);
    return after(call(), acquire, acquire);
  };
  wrap(WaitGroup.prototype, {
    add(task, at, call, [delta = 1]) {
      if (Number(delta) > 0) checkAdd(at);
      else if (Number(delta) < 0) task.release(at);
      return call();
    },
    done: NO_EDGE,
    go,
    wait,
  });
  wrap(ErrGroup.prototype, { go, wait, ctx: NO_EDGE });
}

function watchValues(): void {
  const both =
    (parts: (args: unknown[]) => Part[], writes: boolean): Around =>
    (task, at, call, args) => {
      if (writes) for (const part of new Set([Part.Main, ...parts(args)])) task.release(at, part);
      const result = call();
      for (const part of parts(args)) task.acquire(at, part);
      return result;
    };
  const whole = (): Part[] => [Part.Main];
  const ofKey = ([key]: unknown[]): Part[] => [Part.Keys + (hashText(String(key)) & Part.KeyMask)];
  const [read, write] = [both(whole, false), both(whole, true)];
  const [readKey, writeKey] = [both(ofKey, false), both(ofKey, true)];
  wrap(AtomicInt.prototype, {
    load: read,
    add: write,
    store: write,
    swap: write,
    compareAndSwap: write,
  });
  wrap(SharedMap.prototype, {
    get: readKey,
    has: readKey,
    set: writeKey,
    getOrInsert: writeKey,
    delete: writeKey,
    take: writeKey,
    size: read,
    [Symbol.iterator]: read,
    update(task, at, call, [key, fn]) {
      const ordered = (old: unknown): unknown => {
        readKey(task, at, () => {}, [key]);
        const value = (fn as (old: unknown) => unknown)(old);
        return writeKey(task, at, () => value, [key]);
      };
      return call([key, typeof fn === "function" ? ordered : fn]);
    },
  });
}

function watchContexts(): void {
  wrap(SharedContext.prototype, {
    err(task, at, call) {
      const error = call();
      if (error !== undefined) task.acquire(at);
      return error;
    },
    signal(_task, _at, call, _args, context) {
      // The main thread's task lasts, and must not keep every context.
      const listensTo = currentTask()?.listensTo;
      if (listensTo !== undefined && listensTo.add(context as SharedContext).size > MOST_CONTEXTS)
        listensTo.delete(listensTo.values().next().value as SharedContext);
      return call();
    },
    done: NO_EDGE,
    deadline: NO_EDGE,
    value: NO_EDGE,
  });
}

export function addEdges(): void {
  watchChannels();
  watchLocks();
  watchGroups();
  watchValues();
  watchContexts();
}
