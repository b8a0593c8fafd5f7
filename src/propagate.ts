import { AsyncLocalStorage } from "node:async_hooks";
import { threadId } from "node:worker_threads";
import { closureOver, standIn } from "../runtime/closures/closure";
import { Kept, keep, Way } from "../runtime/closures/sent-once";
import { invalidArgument } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import { storeJson } from "../runtime/memory/texts";
import {
  type Home,
  homesOf,
  isPropagated,
  isStorage,
  notePropagated,
  noteTwin,
  type Storage,
} from "../runtime/modules/storages";
import { type Carrier, hasCarrier, NOTHING, setCarrier } from "../runtime/sched/carriers";
import { isReplayingSetUp, setUpElsewhere } from "../runtime/sched/set-ups";
import { placeOfCall } from "../runtime/scripts/top-level";

const storages = new Map<number, Storage>();
const given = new WeakSet<object>();
let callCount = 0;

/** @internal */
export function makeStorage(): Storage {
  return new AsyncLocalStorage();
}

function addStorage(id: number, storage: Storage, homes: readonly Home[]): void {
  const own = storages.get(id) ?? storage;
  storages.set(id, own);
  notePropagated(own, homes);
  noteTwin(storage, own);
  setCarrier(id, {
    capture(): unknown {
      const store = own.getStore();
      return store === undefined ? NOTHING : store;
    },
    restore: (store, run) => own.run(store, run),
  });
}

/** @internal On each other thread. Where the module that called `propagate` has loaded, its own carrier stays. */
export function addCarrier(id: number, what: Storage | Carrier, homes: readonly Home[]): void {
  if (isStorage(what)) addStorage(id, what, homes);
  else if (!hasCarrier(id)) setCarrier(id, what);
}

/**
 * Has every goroutine from now on run with a copy of the store that was current at its spawn. Call it once,
 * at start-up.
 *
 *     const request = new AsyncLocalStorage();
 *     propagate(request);
 *
 * For what cannot be copied, such as a span, give two functions. `capture` runs at each spawn and gives data.
 * `restore` gets a copy of that on the goroutine's thread, and calls `run` and returns its result.
 */
export function propagate<T>(
  what: AsyncLocalStorage<T> | { capture(): T; restore<R>(captured: T, run: () => R): R },
): void {
  const subject = what as Storage | Carrier;
  if (
    !isStorage(subject) &&
    (typeof subject?.capture !== "function" || typeof subject.restore !== "function")
  )
    throw invalidArgument(
      "The argument of propagate",
      "an AsyncLocalStorage, or { capture, restore }",
      what,
    );
  ensureRuntime();
  const place = placeOfCall("propagate");
  if (isReplayingSetUp() || given.has(subject) || (isStorage(subject) && isPropagated(subject)))
    return;
  const id = storeJson(place.key ?? `propagate ${threadId}:${++callCount}`);
  if (isStorage(subject))
    keep(new Kept(Way.Make, () => makeStorage, place, `storage ${id}`), subject, true);
  const homes = isStorage(subject) && !storages.has(id) ? homesOf(subject) : [];
  const addElsewhere = closureOver("propagate", "() => $0($1, $2, $3)", [
    addCarrier,
    id,
    subject,
    homes,
  ]);
  setUpElsewhere(standIn(addElsewhere), place, "the argument of propagate");
  given.add(subject);
  if (isStorage(subject)) addStorage(id, subject, []);
  else setCarrier(id, subject);
}
