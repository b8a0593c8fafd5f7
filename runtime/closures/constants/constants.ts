// A top-level constant that a library made, such as a schema or a logger, is made again on each thread
// from its initialiser, as it would be in an imported module (syntax/remaking.ts). One that holds only data,
// and that the file no longer changes, is copied once to each thread (syntax/unchanging.ts).

import { isBuiltin } from "node:module";
import { types } from "node:util";
import { type Label, Link } from "../../code";
import { attempt, wrongResult } from "../../errors";
import { handleInfoOf } from "../../memory/handles";
import { storeJson } from "../../memory/texts";
import { rememberLink } from "../../modules/load";
import { resolveLocal } from "../../scripts/loaded-modules";
import type { AnyFunction } from "../../scripts/rebuild";
import type { Script } from "../../scripts/script";
import { placeOf } from "../../scripts/stacks";
import { noted, RUN, Rule, withNotes } from "../../syntax/computed";
import { isActedOn, isMemo } from "../../syntax/effects";
import { isInPackage, namesGort } from "../../syntax/files";
import { effectsOn } from "../../syntax/mended-lines";
import { covers, type Node, type Span, type Variable } from "../../syntax/parse";
import { Remaking } from "../../syntax/remaking";
import { gortCallAt } from "../../syntax/travelling";
import { initialiserOf, type Tree, unwrap } from "../../syntax/tree";
import { isSettled, type Settling } from "../../syntax/unchanging";
import { findScriptId, type Inspection } from "../../v8/inspector";
import { adviceFor } from "../advice";
import { Kept, keptOf, noteValue, Way } from "../sent-once";
import { isShared } from "../used-members";
import type { Watched } from "./changes";
import { factsOf } from "./facts";
import { type Original, remake } from "./recipes";

/** Makes a function of this text travel as if it were written at `span`, with these variables nearest. */
export type Build = (text: string, span: Span, nearest: Record<string, unknown>) => AnyFunction;

/** A declaration as a function that gives `result`. */
interface Recipe {
  readonly result: string;
  readonly awaits: boolean;
  /** Whether it needs a Run (recipes.ts). */
  readonly hasNotes: boolean;
  build(): AnyFunction;
}

/** The text that gives a constant, with its value noted if there is a rule for that. */
function wholeNoted(text: string, { name, defs }: Variable, rule: Rule | undefined): string {
  const { start, end } = defs[0].node;
  return rule === undefined ? text : noted(text, { start, end, rule, shown: name });
}

const enum Content {
  Data,
  /** Instances of classes, and no function of their own. */
  Instances,
  Functions,
}

const MOST_SEARCHED = 5000;
const PLAIN = new Set(["Object", "Array", "Map", "Set", "Date", "RegExp", "Buffer", undefined]);

function contentOf(value: object, ownScript: number): Content {
  let content = Content.Data;
  const seen = new Set([value]);
  for (const object of seen) {
    if (types.isProxy(object)) return Content.Functions;
    if (typeof object === "function") {
      if (findScriptId(object) !== ownScript) return Content.Functions;
      continue;
    }
    if (ArrayBuffer.isView(object) || handleInfoOf(object) || seen.size > MOST_SEARCHED) continue;
    if (!PLAIN.has(Object.getPrototypeOf(object)?.constructor?.name)) content = Content.Instances;
    const keys = Reflect.ownKeys(object).filter((key) => key !== "constructor");
    const members = keys.flatMap((key) =>
      Object.values(Reflect.getOwnPropertyDescriptor(object, key) ?? {}),
    );
    // What holds a time, as a library's date does, would hold another if it were made again.
    if (object === value && members.some(types.isDate)) return Content.Instances;
    if (types.isMap(object) || types.isSet(object))
      for (const each of object.values()) members.push(each);
    for (const member of members) if (Object(member) === member) seen.add(member);
  }
  return content;
}

const settled = new WeakMap<
  object,
  { readonly variable: Variable; readonly kept: Kept | undefined }
>();
const made = new WeakMap<Node, Map<string, { readonly value: unknown; readonly kept: Kept }>>();

export class Constants {
  private readonly tree: Tree;
  private readonly remaking: Remaking;
  private readonly around: Settling;

  constructor(
    private readonly script: Script,
    sent: Span,
    private readonly scopes: Inspection["scopes"],
    private readonly build: Build,
  ) {
    this.tree = script.tree as Tree;
    const isLibrary = (specifier: string): boolean => {
      if (isBuiltin(specifier) || namesGort(specifier)) return false;
      return isInPackage(resolveLocal(script.file, specifier) ?? "/node_modules/");
    };
    this.around = {
      isLibrary,
      isTopLevel: (variable: Variable) => script.isTopLevel(variable),
      read: (variable: Variable) => this.read(variable),
      isPerThread: (value: unknown) => keptOf(value) !== undefined,
      isShared: (value: object) => isShared(value) || keptOf(value) !== undefined,
    };
    this.remaking = new Remaking(this.tree, this.around, sent);
  }

  private read(variable: Variable): { value: unknown } | undefined {
    const level =
      variable.scope.block.type === "Program"
        ? undefined
        : this.tree.functionAround(variable.defs[0]?.node);
    const isCaptured = this.tree
      .usesOf(variable)
      .some((use) => this.tree.functionAround(use) !== level);
    const scope = isCaptured
      ? this.scopes.findLast((each) => Object.hasOwn(each, variable.name))
      : undefined;
    return scope && attempt(() => ({ value: scope[variable.name] }));
  }

  /** How a captured constant travels, if not as a read-only copy. */
  keptFor(variable: Variable, value: object): Kept | undefined {
    if (!this.remaking.isLibraryMade(variable)) return this.settled(variable, value);
    if (keptOf(value) !== undefined) return void this.warnOfSetUp(variable);
    const content = contentOf(value, this.script.id);
    if (content === Content.Data) return this.settled(variable, value);
    if (!this.remaking.mayRemake(variable)) return undefined;
    return this.once(variable, value, () => {
      const remade = (): Kept => this.remade(variable, value);
      const kept =
        content === Content.Functions && !this.remaking.isUnrepeatable(variable)
          ? remade()
          : Object.assign(new Kept(Way.Copy, () => value, this.birthplaceOf(variable)), {
              fallback: remade,
            });
      kept.watched = this.watchedFor(variable);
      return kept;
    });
  }

  private watchedFor(variable: Variable): number {
    const { tree } = this;
    const uses = tree.usesOf(variable).filter((use) => tree.functionAround(use) !== undefined);
    const isMeant = gortCallAt(tree, unwrap(initialiserOf(variable) as Node)) === "perThread";
    if (isMeant || isMemo(tree, uses)) return 0;
    const label = this.labelAt(variable.defs[0].node);
    const watched: Watched = { name: variable.name, label, isActedOn: isActedOn(tree, uses) };
    return attempt(() => storeJson(watched)) ?? 0;
  }

  private settled(variable: Variable, value: object): Kept | undefined {
    if (settled.get(value)?.variable !== variable) {
      const holds = isSettled(this.tree, this.around, variable, value);
      const kept = holds
        ? new Kept(Way.Settled, () => value, this.birthplaceOf(variable))
        : undefined;
      settled.set(value, { variable, kept });
    }
    return settled.get(value)?.kept;
  }

  private labelAt(node: Node): Label {
    const { script } = this;
    return { name: "", file: script.file, map: script.map, ...script.locationOf(node) };
  }

  private warnOfSetUp(variable: Variable): void {
    const [effect] = effectsOn(this.tree, variable).filter((each) => each.isSetUp);
    if (effect === undefined) return;
    const label = this.labelAt(effect.expression);
    throw wrongResult(
      "GORT_SET_UP_NOT_SEEN",
      `A goroutine gets its own "${variable.name}", and the statement at ${placeOf(label)} sets up only ` +
        `this thread's.${adviceFor({ name: variable.name, label })}`,
    );
  }

  private once(variable: Variable, value: unknown, make: () => Kept, name = variable.name): Kept {
    const known = made.get(variable.defs[0].node) ?? new Map();
    made.set(variable.defs[0].node, known);
    const entry = known.get(name);
    if (entry !== undefined && (value === undefined || (entry.value ?? value) === value))
      return entry.kept;
    const kept = Object.assign(make(), { isConstant: true });
    known.set(name, { value, kept });
    if (value !== undefined) noteValue(kept.id, value, true);
    return kept;
  }

  private birthplaceOf({ defs }: Variable): Kept["born"] {
    return { file: this.script.file, line: this.script.locationOf(defs[0].node).line + 1 };
  }

  /** `value` is undefined if V8 has not kept it. */
  private remade(variable: Variable, value?: object): Kept {
    const { node } = variable.defs[0];
    const recipe = this.recipeFor(variable, value === undefined);
    const { awaits } = recipe;
    const source = (): AnyFunction => {
      if (!recipe.hasNotes) return recipe.build();
      rememberLink(
        new Link({ name: "remake", file: "gort", via: "gort", path: ["remake"] }),
        remake,
      );
      const facts = JSON.stringify(factsOf(value));
      const original: Original = { name: variable.name, label: this.labelAt(node), awaits, facts };
      return this.build("()=>$gortRemake($gortRecipe,$gortOriginal)", node, {
        $gortRemake: remake,
        $gortRecipe: this.sent(variable, recipe),
        $gortOriginal: JSON.stringify(original),
      });
    };
    return new Kept(awaits ? Way.RemakeAwaited : Way.Remake, source, this.birthplaceOf(variable));
  }

  /** A recipe is one function on each thread, by which that knows the constants that it has made. */
  private sent(variable: Variable, { result, build }: Recipe): Kept {
    const make = (): Kept => new Kept(Way.Copy, build, this.birthplaceOf(variable));
    return this.once(variable, undefined, make, `recipe ${result}`);
  }

  private recipeFor(variable: Variable, isUnkept: boolean): Recipe {
    const { node } = variable.defs[0];
    const { name } = variable;
    const rule = isUnkept && initialiserOf(variable) ? this.remaking.ruleFor(variable) : undefined;
    if (node.type !== "VariableDeclarator" || node.id.type === "Identifier")
      return this.evaluating(variable, name, rule);
    const names = [...this.tree.references.values()].filter(
      (each) => each.init && covers(node.id, each.identifier),
    );
    const all = this.evaluating(variable, `{${names.map(({ identifier }) => identifier.name)}}`);
    const hasNotes = all.hasNotes || rule !== undefined;
    const way = all.awaits ? Way.RemakeAwaited : Way.Remake;
    const makeAll = (): Kept => new Kept(way, all.build, this.birthplaceOf(variable));
    const $all = all.hasNotes
      ? this.sent(variable, all)
      : this.once(variable, undefined, makeAll, all.result);
    const awaits = all.hasNotes && all.awaits;
    const part = `(${awaits ? "await " : ""}${all.hasNotes ? `${RUN}.need($all)` : "$all"}).${name}`;
    const text = `${awaits ? "async" : ""}(${RUN})=>${wholeNoted(part, variable, rule)}`;
    return { result: name, awaits, hasNotes, build: () => this.build(text, node, { $all }) };
  }

  /** The recipe that runs a declaration, after those of the constants that it needs notes of. */
  private evaluating(variable: Variable, result: string, rule?: Rule): Recipe {
    const { tree } = this;
    const { node } = variable.defs[0];
    const level = tree.functionAround(node);
    const needs = this.remaking
      .unkeptIn(node)
      .filter((input) => tree.usesOf(input).every((use) => tree.functionAround(use) === level))
      .map((input) => ({ input, recipe: this.recipeFor(input, true) }))
      .filter(({ recipe }) => recipe.hasNotes);
    const awaits =
      needs.some(({ recipe }) => recipe.awaits) ||
      [...tree.parents.keys()].some(
        (each) =>
          each.type === "AwaitExpression" &&
          covers(node, each) &&
          tree.functionAround(each) === level,
      );
    const init = initialiserOf(variable);
    const written = tree.textOf(node);
    const body = init
      ? tree.text.slice(node.start, init.start) +
        wholeNoted(withNotes(tree, init, rule === Rule.Needed), variable, rule) +
        tree.text.slice(init.end, node.end)
      : written;
    const earlier = needs.map(
      ({ input, recipe }, index) =>
        `const ${input.name}=${recipe.awaits ? "await " : ""}${RUN}.need($gort${index});`,
    );
    const keyword = node.type === "VariableDeclarator" ? "const " : "";
    const text = `${awaits ? "async" : ""}(${RUN})=>{${earlier.join("")}${keyword}${body}\n;return ${result}}`;
    const build = (): AnyFunction => {
      const inputs = this.inputsOf(node);
      for (const [index, { input, recipe }] of needs.entries())
        inputs[`$gort${index}`] = this.sent(input, recipe);
      return this.build(text, node, inputs);
    };
    return { result, awaits, hasNotes: needs.length > 0 || body !== written, build };
  }

  /** The top-level variables that a declaration names. Those that V8 has not kept are made again too. */
  private inputsOf(declaration: Node): Record<string, unknown> {
    const inputs: Record<string, unknown> = Object.create(null);
    for (const { resolved: input } of this.tree.referencesIn(declaration)) {
      const definition = input?.defs[0];
      if (
        !input ||
        !definition ||
        covers(declaration, definition.node) ||
        definition.type === "ImportBinding"
      )
        continue;
      const seen = this.read(input);
      inputs[input.name] = seen
        ? seen.value
        : this.once(input, undefined, () => this.remade(input));
    }
    return inputs;
  }
}
