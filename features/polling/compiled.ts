// `$gortPolling`, which a bundle imports from gort/compiled if its polling loops were compiled to generators.
// These calls run each generator straight through, as the function was written.

type Steps = Generator<void, unknown>;
type Callable = (...args: unknown[]) => unknown;

function finish(steps: Steps): unknown {
  for (;;) {
    const { done, value } = steps.next();
    if (done) return value;
  }
}

function call(fn: Callable, self?: unknown): (...args: unknown[]) => Steps {
  return function* (...args) {
    yield;
    return Reflect.apply(fn, self, args);
  };
}

let finished: unknown;

export const compiledPolling: object = {
  saw: (_loop: number, _count: unknown, value: unknown): unknown => value,
  isDue: (): boolean => false,
  run: (_mark: string, body: () => Steps, self?: unknown): unknown => finish(body.call(self)),
  call,
  method: (self: Record<string, Callable>, key: string): Callable => call(self[key], self),
  same: (value: unknown): unknown => value,
  begin(steps: Steps): boolean {
    finished = finish(steps);
    return false;
  },
  take: (): unknown => finished,
};
