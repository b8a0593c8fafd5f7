// A top-level constant that a library made, such as a schema or a logger, is made again on each thread
// from its initialiser, as it would be in an imported module (syntax/remaking.ts). One that holds only data,
// and that the file no longer changes, is copied once to each thread (syntax/settling.ts).

import { isBuiltin } from "node:module";
import { types } from "node:util";
import { attempt } from "../errors";
import { handleInfoOf } from "../memory/handles";
import { isInPackage } from "../syntax/files";
import { effectsOn } from "../syntax/mend";
import { covers, type Node, type Span, type Variable } from "../syntax/parse";
import { Remaking } from "../syntax/remaking";
import { isSettled, type Settling } from "../syntax/settling";
import type { Tree } from "../syntax/tree";
import { warn } from "../thread/warnings";
import { adviceFor } from "./advice";
import { findScriptId, type Inspection } from "./inspector";
import { Kept, keptOf, noteValue, Way } from "./kept";
import { resolveLocal } from "./modules";
import { isShared } from "./narrowed";
import type { AnyFunction } from "./rebuild";
import type { Script } from "./script";
import { placeOf } from "./stacks";

/** Makes a function of this text travel as if it were written at `span`, with these variables nearest. */
export type Build = (text: string, span: Span, nearest: Record<string, unknown>) => AnyFunction;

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
      if (isBuiltin(specifier) || /(^|\/)gort(\/|$)/.test(specifier)) return false;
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
      const remake = (): Kept => this.remade(variable, Way.Remake);
      if (content === Content.Functions && !this.remaking.isUnrepeatable(variable)) return remake();
      return Object.assign(new Kept(Way.Copy, () => value, this.birthplaceOf(variable)), {
        fallback: remake,
      });
    });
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

  private warnOfSetUp(variable: Variable): void {
    const { script } = this;
    const [effect] = effectsOn(this.tree, variable).filter((each) => each.isSetUp);
    if (effect === undefined) return;
    const label = {
      name: "",
      file: script.file,
      map: script.map,
      ...script.locationOf(effect.expression),
    };
    warn(
      "GORT_SET_UP_NOT_SEEN",
      placeOf(label),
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

  private remade(variable: Variable, way: Way): Kept {
    const { node } = variable.defs[0];
    if (node.type !== "VariableDeclarator") return this.evaluated(variable, way, "", variable.name);
    if (node.id.type === "Identifier")
      return this.evaluated(variable, way, "const ", variable.name);
    const names = [...this.tree.references.values()].filter(
      (each) => each.init && covers(node.id, each.identifier),
    );
    const record = `{${names.map(({ identifier }) => identifier.name)}}`;
    const $all = this.once(
      variable,
      undefined,
      () => this.evaluated(variable, Way.Remake, "const ", record),
      record,
    );
    return new Kept(
      way,
      () => this.build(`() => $all.${variable.name}`, node, { $all }),
      this.birthplaceOf(variable),
    );
  }

  private evaluated(variable: Variable, way: Way, keyword: string, result: string): Kept {
    const { tree } = this;
    const { node } = variable.defs[0];
    const level = tree.functionAround(node);
    const awaits = [...tree.parents.keys()].some(
      (each) =>
        each.type === "AwaitExpression" &&
        covers(node, each) &&
        tree.functionAround(each) === level,
    );
    const text = `${awaits ? "async" : ""}()=>{${keyword}${tree.textOf(node)}\n;return ${result}}`;
    return new Kept(
      awaits ? Way.RemakeAwaited : way,
      () => this.build(text, node, this.inputsOf(node)),
      this.birthplaceOf(variable),
    );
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
      const way = this.remaking.isLibraryMade(input) ? Way.RemakeObject : Way.Remake;
      const seen = this.read(input);
      inputs[input.name] = seen
        ? seen.value
        : this.once(input, undefined, () => this.remade(input, way));
    }
    return inputs;
  }
}
