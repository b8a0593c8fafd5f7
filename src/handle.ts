// Lets a class with a public constructor also be made for a record that arrives from another thread.

import { type Anchor, defineView, type View } from "../runtime/memory/handles";
import { ensureRuntime } from "../runtime/sched/host";

let arriving: Anchor | undefined;

/** For a constructor: the record that is arriving, or else a new one. */
export function arrivingOr(create: () => Anchor): Anchor {
  const anchor = arriving;
  arriving = undefined;
  if (anchor !== undefined) return anchor;
  ensureRuntime();
  return create();
}

export function defineClass(view: View, type: new (...args: never[]) => object): void {
  defineView(view, (anchor) => {
    arriving = anchor;
    return new type();
  });
}
