// Writes an error into a message, with as much of its class and fields as can travel.

import { attempt } from "../errors";
import type { AnyFunction } from "../scripts/rebuild";
import type { FunctionEncoder } from "./encode-function";
import { Token } from "./format";
import { gettersOf, lateMembersOf, type Member } from "./members";
import type { Plan } from "./plans";
import type { Writer } from "./writer";

/** What this needs of the Encoder that it works for. */
interface Encoder {
  readonly out: Writer;
  readonly functions: FunctionEncoder;
  readonly lenient: boolean;
  value(value: unknown): void;
  member(step: string, value: unknown): void;
  writeMember(member: Member): void;
  canTravel(value: unknown, asClass: boolean): boolean;
}

export function writeError(encoder: Encoder, value: Error, plan: Plan): void {
  const { out, lenient } = encoder;
  const keepsClass = !lenient || encoder.canTravel(plan.type, true);
  const type = (keepsClass ? plan.type : plan.builtIn) as AnyFunction;
  const keys = Object.getOwnPropertyNames(value);
  // What the copy would not inherit, or would read from a private field, it gets as its own.
  const inherited =
    type.prototype === Object.getPrototypeOf(value) ? [] : ["name", "message", "code"];
  if (plan.refusal !== undefined) inherited.push(...gettersOf(value));
  for (const key of inherited) if (key in value && !keys.includes(key)) keys.push(key);
  const fields = keys
    .map((key): [string, unknown] => [key, attempt(() => Reflect.get(value, key))])
    .filter(([, field]) => !lenient || field instanceof Error || encoder.canTravel(field, false));
  const late = lateMembersOf(type).filter(([, , { value, get, set }]) =>
    encoder.canTravel([value, get, set], false),
  );
  out.put(Token.Instance, late.length);
  encoder.functions.classOfInstance(type);
  out.put(Token.Error, fields.length);
  for (const [key, field] of fields) {
    out.string(key);
    encoder.value(Object.prototype.propertyIsEnumerable.call(value, key));
    encoder.member(key, field);
  }
  for (const member of late) encoder.writeMember(member);
}
