// GORT_RACE=1: the happens-before edges of Go's memory model, put around the methods of the public classes.
// So they cost nothing while it is off.

import { words } from "../runtime/memory/atomics";
import { type Handle, type LocalRef, refOf } from "../runtime/memory/handles";
import { hashText } from "../runtime/memory/texts";
import { startDetector } from "../runtime/race/detector";
import { withBlock } from "../runtime/race/shadow";
import { currentTask, type Task } from "../runtime/race/tasks";
import { checkAdd, checkClose, checkSend, checkWait } from "../runtime/race/uses";
import { capacityOf } from "../runtime/wait/channel-record";
import type { Arm } from "../runtime/wait/select";
import { Channel, ChannelIterator } from "./chan";
import { SharedContext } from "./context";
import { aroundSelect } from "./select";
import { AtomicInt } from "./sync/atomic-int";
import { ErrGroup, WaitGroup } from "./sync/groups";
import { Cond, Mutex, RWMutex } from "./sync/mutex";
import { Once, Semaphore } from "./sync/semaphore";
import { SharedMap } from "./sync/shared-map";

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
) => unknown;

function wrap(
  prototype: object,
  names: string,
  around: Around,
  recordOf = (handle: Handle) => refOf(handle).at,
): void {
  for (const name of names.split(" ")) {
    const key = name === "iterator" ? Symbol.iterator : name;
    const property = Object.getOwnPropertyDescriptor(prototype, key) as PropertyDescriptor;
    const real: Method = property.get ?? property.value;
    function wrapped(this: Handle, ...args: unknown[]): unknown {
      const call = (other = args): unknown => real.apply(this, other);
      return this === undefined
        ? call()
        : around(currentTask() ?? NO_TASK, recordOf(this), call, args);
    }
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

function watchChannels(): void {
  const { prototype } = Channel;
  wrap(prototype, "send trySend sendSync", (task, at, call, [value, ...rest]) => {
    checkSend(at);
    return after(call([stamped(task, value), ...rest]), (result) => {
      if (result !== false) noteSent(task, at);
      return result;
    });
  });
  wrap(prototype, "close", (_, at, call) => {
    checkClose(at);
    return call();
  });
  const { sendMany } = prototype;
  prototype.sendMany = async function (values, options): Promise<void> {
    await sendMany.call(
      this,
      typeof values?.[Symbol.iterator] === "function" ? [] : values,
      options,
    );
    for (const value of values) await this.send(value, options);
  };
  wrap(
    prototype,
    "recv",
    receiving((got, unstamp) => unstamp(got)),
  );
  wrap(prototype, "recvOk tryRecv recvSync", receivingRecord);
  wrap(
    prototype,
    "recvMany",
    receiving((got, unstamp) =>
      (got as unknown[]).length > 0 ? (got as unknown[]).map(unstamp) : (unstamp(got) as unknown[]),
    ),
  );
  wrap(
    ChannelIterator.prototype,
    "next",
    receivingRecord,
    (iterator) => (iterator as unknown as { ref: LocalRef }).ref.at,
  );
  aroundSelect((given, perform) => {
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
  });
}

function watchLocks(): void {
  wrap(Mutex.prototype, "lock tryLock", acquiring(Part.Main, Part.Others));
  wrap(Mutex.prototype, "unlock", releasing(Part.Main));
  wrap(RWMutex.prototype, "rLock tryRLock", acquiring(Part.Main));
  wrap(RWMutex.prototype, "rUnlock", releasing(Part.Others));
  wrap(Semaphore.prototype, "acquire tryAcquire", acquiring(Part.Main));
  wrap(Semaphore.prototype, "release", releasing(Part.Main));
  wrap(Cond.prototype, "wait", acquiring(Part.Main));
  wrap(Cond.prototype, "signal broadcast", releasing(Part.Main));
  wrap(Once.prototype, "do", (task, at, call, [fn]) => {
    const once = async (): Promise<void> => {
      try {
        await (fn as () => unknown)();
      } finally {
        task.release(at);
      }
    };
    return acquiring(Part.Main)(task, at, () => call([typeof fn === "function" ? once : fn]), []);
  });
}

function watchGroups(): void {
  wrap(WaitGroup.prototype, "add", (task, at, call, [delta = 1]) => {
    if (Number(delta) > 0) checkAdd(at);
    else if (Number(delta) < 0) task.release(at);
    return call();
  });
  for (const { prototype } of [WaitGroup, ErrGroup]) {
    wrap(prototype, "go", (_, at, call) => {
      checkAdd(at);
      return call();
    });
    wrap(prototype, "wait", (task, at, call) => {
      checkWait(at);
      const acquire = (): void => task.acquire(at);
      return after(call(), acquire, acquire);
    });
  }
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
  wrap(AtomicInt.prototype, "load", both(whole, false));
  wrap(AtomicInt.prototype, "add store swap compareAndSwap", both(whole, true));
  wrap(SharedMap.prototype, "get has", both(ofKey, false));
  wrap(SharedMap.prototype, "set getOrInsert delete take", both(ofKey, true));
  wrap(SharedMap.prototype, "size iterator", both(whole, false));
  wrap(SharedMap.prototype, "update", (task, at, call, [key, fn]) => {
    const ordered = (old: unknown): unknown => {
      both(ofKey, false)(task, at, () => {}, [key]);
      const value = (fn as (old: unknown) => unknown)(old);
      return both(ofKey, true)(task, at, () => value, [key]);
    };
    return call([key, typeof fn === "function" ? ordered : fn]);
  });
}

function watchContexts(): void {
  const { prototype } = SharedContext;
  wrap(prototype, "err", (task, at, call) => {
    const error = call();
    if (error !== undefined) task.acquire(at);
    return error;
  });
  const { get } = Object.getOwnPropertyDescriptor(prototype, "signal") as PropertyDescriptor;
  Object.defineProperty(prototype, "signal", {
    get(this: SharedContext): unknown {
      // The main thread's task lasts, and must not keep every context.
      const listensTo = currentTask()?.listensTo;
      if (listensTo !== undefined && listensTo.add(this).size > MOST_CONTEXTS)
        listensTo.delete(listensTo.values().next().value as SharedContext);
      return get?.call(this);
    },
  });
}

/** @internal */
export function detectRaces(): void {
  startDetector();
  watchChannels();
  watchLocks();
  watchGroups();
  watchValues();
  watchContexts();
}
