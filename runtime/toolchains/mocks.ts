// A test's mock records its calls, so it cannot be copied. Where goroutines run on the main thread it need not be.

import { types } from "node:util";
import type { Source } from "../code";
import { attempt, GortError } from "../errors";
import { MAIN, self } from "../memory/roster";
import { threadHooks } from "../thread/hooks";
import { isVitestMock } from "./vitest";

const numbers = new WeakMap<object, number>();
const mocks: object[] = [];

/** By the marks of jest and vitest, of sinon, and of node:test. */
function isMockFunction(fn: object): boolean {
  const marks = fn as {
    _isMockFunction?: unknown;
    isSinonProxy?: unknown;
    mock?: { callCount?: unknown };
  };
  if (types.isProxy(fn)) return attempt(() => typeof marks.mock?.callCount) === "function";
  return marks._isMockFunction === true || marks.isSinonProxy === true;
}

function isMockModule(value: object): boolean {
  if (types.isProxy(value) || !Object.hasOwn(value, "__esModule")) return isVitestMock(value);
  const members = Object.values(Object.getOwnPropertyDescriptors(value));
  return members.some(
    (member) => typeof member.value === "function" && isMockFunction(member.value),
  );
}

export function mockSource(value: object): Source | undefined {
  if (threadHooks.inlineTask === undefined) return undefined;
  if (!(typeof value === "function" ? isMockFunction(value) : isMockModule(value)))
    return undefined;
  if (!numbers.has(value)) numbers.set(value, mocks.push(value) - 1);
  return { name: "mock", file: "a test", via: "mock", specifier: String(numbers.get(value)) };
}

export function mockAt({ specifier }: Source): object {
  if (self === MAIN) return mocks[Number(specifier)];
  throw new GortError(
    "ERR_NOT_SENDABLE",
    "A test's mock cannot go to another thread. Use it in a simulation or with GORT_INLINE=1, and not in a dedicated goroutine.",
  );
}
