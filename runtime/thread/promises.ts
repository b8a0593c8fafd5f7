// Promises that cost little to keep: a million may be pending at once.

export type Resolve = (value: unknown) => void;

let lastResolve: Resolve = ignore;

function keepResolve(resolve: Resolve): void {
  lastResolve = resolve;
}

/** What settles the promise that `pending` returned last. */
export function takeResolve(): Resolve {
  const resolve = lastResolve;
  lastResolve = ignore;
  return resolve;
}

/** Only the resolving function is kept; `rejectWith` makes it serve for both. */
export function pending<T>(
  kind: new (start: typeof keepResolve) => Promise<unknown> = Promise,
): Promise<T> {
  return new kind(keepResolve) as Promise<T>;
}

export function rejectWith(resolve: Resolve, error: unknown): void {
  rejectLike(resolve, Promise.reject(error));
}

export function rejectLike(resolve: Resolve, rejection: Promise<never>): void {
  // If the promise is settled already, nothing else would handle this one.
  rejection.catch(ignore);
  resolve(rejection);
}

export function ignore(): void {}

/** Whether `await` would wait for the value. */
export function isThenable(value: unknown): value is PromiseLike<unknown> {
  return typeof (value as PromiseLike<unknown> | undefined)?.then === "function";
}
