// The steps of the property test. It imports nothing of vitest's, so that goroutines can use it.

/** Shows holes, key order, -0 and NaN. */
function show(value) {
  if (typeof value === "string") return JSON.stringify(value);
  if (typeof value !== "object" || value === null)
    return `${typeof value} ${Object.is(value, -0) ? "-0" : String(value)}`;
  const entries = Object.entries(value).map(([key, member]) => `${key}: ${show(member)}`);
  return `${Array.isArray(value) ? value.length : "object"} { ${entries} }`;
}

const STEPS = {
  whole: (target) => target,
  get: (target, key) => target[key],
  has: (target, key) => key in target,
  delete: (target, key) => delete target[key],
  keysOf: (target) => Object.keys(target),
  set(target, key, value) {
    target[key] = value;
  },
};

export function apply(target, [name, ...args]) {
  return show(name in STEPS ? STEPS[name](target, ...args) : target[name](...args));
}
