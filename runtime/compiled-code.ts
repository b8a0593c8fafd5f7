// What workers/load.cts offers the runtime that it has loaded. Under jest or source maps there is no offer.

export interface CompiledCode {
  /** Enough for `fill`. */
  readonly bytes: number;
  /** Writes the runtime's code, for other threads. After V8's flags have changed, it must be made afresh. */
  fill(memory: SharedArrayBuffer, isAfresh: boolean): void;
  /** Keeps what has been compiled for the next process. */
  save(): void;
  /** The folder of the caches. Undefined if there is no private one. */
  folder(): string | undefined;
  load(id: string): unknown;
}

class LoaderHooks {
  code?: CompiledCode;
}

export const loaderHooks: LoaderHooks = new LoaderHooks();
