import { invalidArgument } from "../runtime/errors";
import { ensureRuntime } from "../runtime/host/host";
import { failed } from "../runtime/thread/budget";
import { polled } from "../runtime/thread/simulation";
import { type Arm, select as selectArms, trySelect as tryArms } from "../runtime/wait/select";
import {
  Channel,
  type Received,
  type RecvChan,
  receivingEnd,
  type SendCase,
  Sending,
} from "./chan";
import { signalOf, type WaitOptions } from "./check";
import { apiHooks } from "./hooks";

/** null and undefined are Go's nil channel: a case that is never ready. */
export type Case = RecvChan<unknown> | SendCase | null | undefined;
type Outcome<K, C> =
  C extends RecvChan<infer T>
    ? { case: K } & Received<T>
    : C extends SendCase
      ? { case: K }
      : never;
/** The result of a select: `case` is the key or the index of the case that was performed. */
export type Selected<C> = C extends readonly (infer E)[]
  ? Outcome<number, E>
  : { [K in keyof C]: Outcome<K, C[K]> }[keyof C];

function addArm(arms: Arm[], key: string | number, given: unknown): void {
  if (given instanceof Channel) {
    arms.push({ key, ref: receivingEnd(given), sends: false, value: undefined });
  } else if (given instanceof Sending) {
    arms.push({ key, ref: given.ref, sends: true, value: given.value });
  } else if (given !== null && given !== undefined) {
    const hint = given instanceof Promise ? " (write c, not c.recv())" : "";
    throw invalidArgument(`The case ${key}`, `a channel, c.sending(value) or null${hint}`, given);
  }
}

function armsOf(cases: unknown): Arm[] {
  const arms: Arm[] = [];
  if (Array.isArray(cases)) {
    for (let index = 0; index < cases.length; index++) addArm(arms, index, cases[index]);
  } else if (
    typeof cases !== "object" ||
    cases === null ||
    cases instanceof Channel ||
    cases instanceof Sending
  ) {
    throw invalidArgument("The cases", "an object or an array of cases", cases);
  } else {
    for (const key of Object.keys(cases))
      addArm(arms, key, (cases as Record<string, unknown>)[key]);
  }
  ensureRuntime();
  return arms;
}

/**
 * Performs exactly one ready case, chosen at random.
 *
 *     const got = await select({ job: jobs, sent: out.sending(x), quit: ctx.done });
 *     if (got.case === "quit") return;
 */
export function select<C extends Record<string, Case> | readonly Case[]>(
  cases: C,
  options?: WaitOptions,
): Promise<Selected<C>> {
  try {
    const [arms, signal] = [armsOf(cases), signalOf(options)];
    const around = apiHooks.select;
    return (
      around ? around(arms, (own) => selectArms(own, signal)) : selectArms(arms, signal)
    ) as Promise<Selected<C>>;
  } catch (error) {
    return failed(error);
  }
}

/** select with a default case: gives undefined where none is ready. */
export function trySelect<C extends Record<string, Case> | readonly Case[]>(
  cases: C,
): Selected<C> | undefined {
  const around = apiHooks.select;
  const chosen = around ? around(armsOf(cases), tryArms) : tryArms(armsOf(cases));
  return polled(chosen as Selected<C> | undefined);
}
