// One listener on an AbortSignal serves every wait that uses it. Node would warn at the eleventh,
// and takes time in step with their number to add or remove each.

const listeners = new WeakMap<AbortSignal, Set<() => void>>();

function dispatch(this: AbortSignal): void {
  for (const listener of listeners.get(this) ?? []) listener();
}

export function onAbort(signal: AbortSignal, listener: () => void): void {
  const set = listeners.get(signal) ?? new Set();
  if (set.size === 0) {
    listeners.set(signal, set);
    signal.addEventListener("abort", dispatch);
  }
  set.add(listener);
}

export function offAbort(signal: AbortSignal, listener: () => void): void {
  const set = listeners.get(signal);
  if (set?.delete(listener) && set.size === 0) signal.removeEventListener("abort", dispatch);
}
