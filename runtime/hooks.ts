// Folders import one way. Where one must call a folder above it, or a feature, it calls a hook: a named field of
// the object in its own hooks.ts. A hook that nobody has filled is undefined, and costs one comparison.

type Hook = (...args: unknown[]) => unknown;

const fillers = new Map<object, Set<object>>();

function inTurn(all: readonly Hook[]): Hook {
  return (...args) => {
    let answer: unknown;
    for (const hook of all) answer = hook(...args);
    return answer;
  };
}

/**
 * Fills hooks on this thread, and returns the function that takes them out again. Where several fill the same
 * one, they are called in the order of filling, and the last gives the answer.
 */
export function addHooks<Hooks extends object>(hooks: Hooks, own: Partial<Hooks>): () => void {
  const all = fillers.get(hooks) ?? new Set();
  const update = (): void => {
    for (const name of Object.keys(own)) {
      const given = [...all].flatMap((each) => Reflect.get(each, name) ?? []);
      const isChain = given.length > 1 && typeof given[0] === "function";
      Reflect.set(hooks, name, isChain ? inTurn(given) : given.at(-1));
    }
  };
  fillers.set(hooks, all.add(own));
  update();
  return () => {
    all.delete(own);
    update();
  };
}
