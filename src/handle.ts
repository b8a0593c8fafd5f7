// Lets a class with a public constructor also be made for a record that arrives from another thread.

import { ensureRuntime } from "../runtime/host/host";
import { defineView, handleClasses, type LocalRef, type View } from "../runtime/memory/handles";
import { noteNewHandle } from "../runtime/modules/own-handles";

let arriving: LocalRef | undefined;

/** For a constructor: the record that is arriving, or else a new one. */
export function arrivingOr(create: () => LocalRef): LocalRef {
  const ref = arriving;
  arriving = undefined;
  if (ref !== undefined) return ref;
  ensureRuntime();
  noteNewHandle();
  return create();
}

export function defineClass(view: View, type: new (...args: never[]) => object): void {
  handleClasses[view] = type;
  defineView(view, (ref, derived = type) => {
    arriving = ref;
    return Reflect.construct(type, [], derived as typeof type);
  });
}
