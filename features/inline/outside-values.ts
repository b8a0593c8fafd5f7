// What a function uses from outside itself, however indirectly, and how each of those things travels.

import { isBuiltin } from "node:module";
import type { Description } from "../../runtime/closures/closure";
import { describe } from "../../runtime/closures/describe";
import { Kept, keptOf, Way } from "../../runtime/closures/sent-once";
import { Narrowed } from "../../runtime/closures/used-members";
import { type Code, Link, type Source } from "../../runtime/code";
import { bare } from "../../runtime/codec/guards";
import { attempt } from "../../runtime/errors";
import { handleInfoOf } from "../../runtime/memory/handles";
import { readJson } from "../../runtime/memory/texts";
import type { AnyFunction } from "../../runtime/scripts/rebuild";
import { pathOf } from "../../runtime/syntax/files";

export type Travel = "copied" | "copied once" | "made again" | "the thread's own module" | "shared";

export interface Use {
  readonly name: string;
  readonly travel: Travel;
  /** Of a module. */
  readonly from?: string;
  /** Of what is copied or shared. */
  readonly value?: unknown;
}

function moduleUse(name: string, { at }: Link): Use[] {
  const { via, specifier = "" } = readJson<Source>(at);
  if ((via !== "import" && via !== "require") || isBuiltin(specifier)) return [];
  return [{ name, travel: "the thread's own module", from: pathOf(specifier) ?? specifier }];
}

function usesIn(name: string, value: unknown, seen: Set<unknown>): Use[] {
  const kept = value instanceof Kept ? value : keptOf(value);
  if (kept !== undefined)
    return [{ name, travel: kept.way <= Way.Settled ? "copied once" : "made again" }];
  if (value instanceof Link) return moduleUse(name, value);
  if (Object(value) === value && handleInfoOf(value as object))
    return [{ name, travel: "shared", value }];
  const description =
    typeof value === "function" && attempt(() => describe(bare(value) as AnyFunction));
  if (description) return usesOf(name, description, seen);
  return [{ name, travel: "copied", value: value instanceof Narrowed ? value.read() : value }];
}

export function usesOf(name: string, description: Description, seen = new Set<unknown>()): Use[] {
  if (description instanceof Link) return moduleUse(name, description);
  if (seen.size === seen.add(description.code).size) return [];
  const { variables } = readJson<Code>(description.code);
  return variables.flatMap((variable, index) =>
    usesIn(variable.name, description.values[index], seen),
  );
}
