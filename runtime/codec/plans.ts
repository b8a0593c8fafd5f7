// What to do with an object, decided once for each prototype.

import { hasPrivateMembers, isBuiltIn } from "../closures/describe";
import { Refusal } from "../errors";
import { handleClasses } from "../memory/handles";
import { builtinSource } from "../modules/builtins";
import type { AnyFunction } from "../scripts/rebuild";
import { VIEWS } from "./format";
import { RECIPES } from "./rebuilt";

export interface Plan {
  /** `outOfBand`: only postMessage can carry it. A number is an index into RECIPES. */
  readonly route: "copy" | "outOfBand" | number;
  /** The class to give the copy; null for no prototype; undefined where the token implies it. */
  readonly type: AnyFunction | null | undefined;
  /** Whether the prototype is an object that belongs to no class. Only a capture keeps that. */
  readonly isLoose?: boolean;
  /** Whether it is a class of the program's that has none but Object behind it. */
  readonly isOrdinary?: boolean;
  /** For errors: the nearest class that is sure to travel. */
  readonly builtIn?: AnyFunction;
  readonly refusal?: () => Refusal;
}

const named = (names: string): Set<string> => new Set(names.split(" "));

/** The built-in classes whose instances hold nothing that the codec cannot see. */
const IMPLIED = named(
  `Object Array Map Set Date RegExp Number String Boolean BigInt ArrayBuffer ${VIEWS.join(" ")}`,
);
const KEPT = named("EventEmitter Stats");
/** Shared or immutable, so that it does not matter when postMessage copies them. */
const OUT_OF_BAND = named(
  "SharedArrayBuffer Blob File Module Memory CryptoKey SecretKeyObject PublicKeyObject " +
    "PrivateKeyObject X509Certificate SocketAddress BlockList RecordableHistogram Histogram",
);

const ONE_BY_ONE =
  "Send its values on a channel, or run a generator function as a step: parallel(items).flatMap(fn).";
const REMEDIES: Record<string, string> = {
  Promise: "Await it and send the result, or send a channel that will carry the result.",
  AbortSignal: "Wrap it with withSignal(background(), signal) and send the context.",
  AbortController: "Use withCancel(), whose context and cancel function both travel.",
  AsyncLocalStorage: 'Import propagate from "gort", and call it with this storage at start-up.',
  Generator: ONE_BY_ONE,
  AsyncGenerator: ONE_BY_ONE,
  WeakMap: "Use a Map, or a SharedMap.",
  WeakSet: "Use a Set.",
};
const MAKE_IT_THERE = "Make it inside the goroutine, or send the data that describes it.";

function refuse(given: string): Plan {
  const name = given || "native object";
  const what = `is ${/^[AEIOU]/.test(name) ? "an" : "a"} ${name}, which belongs to this thread`;
  const isEnough = name in REMEDIES && !name.startsWith("Weak");
  const refusal = (): Refusal => new Refusal(what, REMEDIES[name] ?? MAKE_IT_THERE, isEnough);
  return { route: "copy", type: undefined, refusal };
}

/** Some libraries name the class on each instance, and not on the prototype. */
function classOf(prototype: object, instance: object | undefined): AnyFunction | undefined {
  return [prototype, instance ?? {}]
    .map((each) => Object.getOwnPropertyDescriptor(each, "constructor")?.value)
    .find((type) => typeof type === "function" && type.prototype === prototype);
}

/** A worker file that is brought over from piscina may still wrap its buffers for that. */
function remedyForPrivate(prototype: object): string {
  return Symbol.for("Piscina.transferable") in prototype
    ? 'It is from Piscina.move(). Use move() from "gort" in its place.'
    : "Make the fields public, or send plain data and construct it inside the goroutine.";
}

function planForBuiltIn(type: AnyFunction, prototype: object): Plan {
  const { name } = type;
  if (prototype === Object.getPrototypeOf(process.env) || IMPLIED.has(name))
    return { route: "copy", type: undefined };
  const recipe = RECIPES.findIndex((each) => each.name === name);
  if (recipe >= 0) return { route: recipe, type: undefined };
  if (OUT_OF_BAND.has(name) && builtinSource(type)?.specifier !== "node:module") {
    return { route: "outOfBand", type: undefined };
  }
  if (KEPT.has(name)) return { route: "copy", type: builtinSource(type) && type };
  const parent = Object.getPrototypeOf(prototype);
  if (name !== "Error" && !(parent && planFor(parent).builtIn)) return refuse(name);
  if (builtinSource(type) !== undefined) return { route: "copy", type, builtIn: type };
  // One of Node's private classes of error, or an error from another realm.
  const global = Reflect.get(globalThis, name);
  return global ? { route: "copy", type: global, builtIn: global } : planFor(parent);
}

function makePlan(prototype: object, instance: object | undefined): Plan {
  const type = classOf(prototype, instance);
  const parent = Object.getPrototypeOf(prototype);
  if (type === undefined) {
    const tag = Object.getOwnPropertyDescriptor(prototype, Symbol.toStringTag)?.value;
    if (typeof tag === "string" && /Generator|Iterator/.test(tag)) return refuse(tag);
    const inherited: Plan = parent === null ? { route: "copy", type: undefined } : planFor(parent);
    return { ...inherited, isLoose: true, isOrdinary: false };
  }
  // The private fields of these are made on arrival.
  if (handleClasses.some((each) => each.prototype === prototype)) return { route: "copy", type };
  if (isBuiltIn(type)) return planForBuiltIn(type, prototype);
  const inherited: Plan = parent === null ? { route: "copy", type: null } : planFor(parent);
  if (inherited.route === "outOfBand") return refuse(type.name);
  const refusal = hasPrivateMembers(type)
    ? (): Refusal =>
        new Refusal(
          `is an instance of ${type.name}, whose private fields and methods cannot be copied`,
          remedyForPrivate(prototype),
        )
    : inherited.refusal;
  const isOrdinary =
    parent === Object.prototype || (inherited.isOrdinary === true && !inherited.isLoose);
  return { route: inherited.route, type, builtIn: inherited.builtIn, refusal, isOrdinary };
}

const plans = new WeakMap<object, Plan>();
const NO_PROTOTYPE: Plan = { route: "copy", type: null };
const RAW_JSON: Plan = {
  route: RECIPES.findIndex(({ name }) => name === "RawJSON"),
  type: undefined,
};

export function planFor(prototype: object | null, instance?: object): Plan {
  if (prototype === null)
    return Reflect.get(JSON, "isRawJSON")?.(instance) ? RAW_JSON : NO_PROTOTYPE;
  let plan = plans.get(prototype);
  if (plan === undefined) {
    plan = makePlan(prototype, instance);
    plans.set(prototype, plan);
  }
  return plan;
}
