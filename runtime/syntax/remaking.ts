// Whether a top-level constant may be made again on another thread from its initialiser: a library made
// it, and nothing has touched it since but the code that goes there with it.

import {
  type Call,
  callsIn,
  isRepeatable,
  isUsedAsValue,
  isVarying,
  onlyComputes,
  Rule,
} from "./computed";
import { effectOf, isMutator } from "./effects";
import { effectsOn } from "./mended-lines";
import { covers, keyName, type Node, type Span, type Variable } from "./parse";
import { functionAt, gortCallAt, travellingIn } from "./travelling";
import { chainOf, initialiserOf, isFunction, type Tree, unwrap } from "./tree";
import { isTarget } from "./uses";

/** Verbs by which an initialiser changes the object that it starts from, and makes no new one. */
const CHANGES = /^(use|add|set|register|config|configure|enable|disable|plugin)(?![a-z])/;

export interface Surroundings {
  isLibrary(specifier: string): boolean;
  isTopLevel(variable: Variable): boolean;
  /** V8 keeps only the variables that functions use. Gives undefined for any other. */
  read(variable: Variable): { readonly value: unknown } | undefined;
  isPerThread(value: unknown): boolean;
}

export class Remaking {
  private readonly travels: (node: Span) => boolean;
  private readonly verdicts = new Map<Variable, boolean>();

  /** `sent` is the function that is on its way. */
  constructor(
    private readonly tree: Tree,
    private readonly around: Surroundings,
    sent: Span,
  ) {
    this.travels = travellingIn(tree, sent);
  }

  private isOfLibrary(root: Node): boolean {
    const found = this.tree.importAt(root);
    return found !== undefined && this.around.isLibrary(found.specifier);
  }

  isLibraryMade(variable: Variable | undefined, depth = 0): boolean {
    const { tree } = this;
    const init = variable && this.around.isTopLevel(variable) && initialiserOf(variable);
    if (!init || depth > 20 || tree.importOf(variable)) return false;
    const call = unwrap(init);
    const make =
      call.type === "CallExpression" && gortCallAt(tree, call) === "perThread" && call.arguments[0];
    const body = make && "body" in make ? (make.body as Node) : init;
    const roots = callsIn(body).map((each) => chainOf(each).root);
    return (
      roots.some((root) => this.isOfLibrary(root)) ||
      [chainOf(body).root, ...roots].some((root) =>
        this.isLibraryMade(tree.variableAt(root), depth + 1),
      )
    );
  }

  /** The constants that a declaration names and V8 has not kept, other than imports and functions. */
  unkeptIn(declaration: Node): Variable[] {
    const named = this.tree.referencesIn(declaration).flatMap(({ resolved }) => resolved ?? []);
    return [...new Set(named)].filter(
      (input) =>
        initialiserOf(input) !== undefined &&
        input.defs[0].node.end <= declaration.start &&
        !this.tree.importOf(input) &&
        this.around.read(input) === undefined,
    );
  }

  /** For a constant that V8 has not kept. Undefined if it is as sure to be the same as those that it names. */
  ruleFor(variable: Variable): Rule | undefined {
    if (this.isLibraryMade(variable))
      return this.isUntouched(variable) ? Rule.PrimitiveNeeded : Rule.OnlyPrimitive;
    if (effectsOn(this.tree, variable).length > 0) return Rule.OnlyPrimitive;
    const calls = callsIn(initialiserOf(variable) as Node);
    return calls.every((call) => isRepeatable(this.tree, call)) ? undefined : Rule.Needed;
  }

  /** Whether something that goes into it is likely to be otherwise each time, so that a copy is surer. */
  isUnrepeatable(variable: Variable): boolean {
    return (
      callsIn(initialiserOf(variable) as Node).some((call) => isVarying(this.tree, call)) ||
      this.unkeptIn(variable.defs[0].node).some(
        (input) =>
          (this.ruleFor(input) ?? Rule.Doubted) >= Rule.Needed || this.isUnrepeatable(input),
      )
    );
  }

  /** Whether making the call again changes nothing of the program's. A library's calls are trusted not to. */
  private isHarmless(call: Call, depth = 0): boolean {
    const { tree } = this;
    const { root } = chainOf(call);
    if (isRepeatable(tree, call) || onlyComputes(tree, call)) return true;
    // A call on a library's own function, as `nanoid()` is, and not on an object that it has made.
    if (this.isOfLibrary(root)) return true;
    const fn = depth < 4 ? functionAt(tree, call.callee) : undefined;
    if (fn === undefined || !isFunction(fn) || Reflect.get(fn, "async")) return false;
    const isLocal = (use: Node): boolean =>
      covers(fn, tree.variableAt(use)?.defs[0]?.node ?? tree.program);
    return (
      tree
        .referencesIn(fn)
        .every(({ identifier }) => isLocal(identifier) || !this.isWritten(identifier)) &&
      callsIn(Reflect.get(fn, "body")).every((inner) => this.isHarmless(inner, depth + 1))
    );
  }

  mayRemake(variable: Variable): boolean {
    if (!this.verdicts.has(variable)) {
      // A constant may name itself, or one that names it.
      this.verdicts.set(variable, true);
      this.verdicts.set(variable, this.isUntouched(variable) && this.hasInputs(variable));
    }
    return this.verdicts.get(variable) as boolean;
  }

  private declaratorAround(node: Node): Variable[] {
    const declarator = [...this.tree.above(node)].findLast(
      (each) => each.type === "VariableDeclarator",
    );
    if (declarator?.type !== "VariableDeclarator") return [];
    const named = [...this.tree.references.values()].filter(
      (each) => each.init && covers(declarator.id, each.identifier),
    );
    return named.flatMap(({ resolved }) => resolved ?? []);
  }

  private isWanted(variable: Variable, depth = 0): boolean {
    const isNeeded = (use: Node): boolean =>
      this.travels(use) ||
      (depth < 20 &&
        this.declaratorAround(use).some(
          (each) => each !== variable && this.isWanted(each, depth + 1),
        ));
    return this.tree.usesOf(variable).some(isNeeded);
  }

  private isWritten(use: Node): boolean {
    let end = use;
    for (const above of this.tree.above(use)) {
      if (above.type !== "MemberExpression" || above.object !== end) break;
      end = above;
    }
    return isTarget(end, this.tree.parents);
  }

  private isUntouched(variable: Variable): boolean {
    const { tree } = this;
    const declarator = variable.defs[0].node;
    if (!tree.isStable(variable) || tree.isExported(variable)) return false;
    const uses = tree.usesOf(variable);
    return uses.every((use) => {
      if (this.isWritten(use)) return false;
      if (this.travels(use) || covers(declarator, use)) return true;
      const [made] = this.declaratorAround(use);
      if (!this.isLibraryMade(made)) return false;
      const call = [...tree.above(use)].find((node) => node.type === "CallExpression");
      const isChanged =
        call?.type === "CallExpression" && CHANGES.test(tree.calledName(call.callee));
      if (isChanged && uses.length > 1) return false;
      if (call === undefined || chainOf(call).root !== use) return true;
      // A call on it that gives plain data is a use, which may have moved it on.
      const seen = this.around.read(made);
      return seen === undefined ? this.isWanted(made) : Object(seen.value) === seen.value;
    });
  }

  private isChangedElsewhere(variable: Variable, since: number): boolean {
    const { tree } = this;
    return tree.usesOf(variable).some((use) => {
      if (use.start < since && tree.functionAround(use) === undefined) return false;
      const [member, call, statement] = tree.above(use);
      const isMutated =
        call?.type === "CallExpression" &&
        call.callee === member &&
        isMutator(tree.calledName(member));
      const isMerged = [call, statement].some((node) => {
        const effect = node && effectOf(tree, node);
        const [actor, target] = effect?.isSetUp ? effect.subjects : [];
        return target === use && keyName(actor, false) === "Object";
      });
      return this.isWritten(use) || isMutated || isMerged;
    });
  }

  /** Whether all that the declaration names can be had there as it was here. */
  private hasInputs(variable: Variable): boolean {
    const { tree, around } = this;
    const declaration = variable.defs[0].node;
    return tree.referencesIn(declaration).every(({ resolved: input, identifier }) => {
      const definition = input?.defs[0];
      if (!input || !definition || covers(declaration, definition.node) || tree.importOf(input))
        return true;
      const seen = around.read(input);
      if (seen !== undefined && around.isPerThread(seen.value)) return true;
      const isPrimitive = seen !== undefined && Object(seen.value) !== seen.value;
      if (!isPrimitive && this.isLibraryMade(input))
        return (
          this.mayRemake(input) || (!seen && isUsedAsValue(tree, input) && this.hasInputs(input))
        );
      if (tree.functionAround(identifier) !== undefined) return true;
      if (!tree.isStable(input) || this.isChangedElsewhere(input, seen ? declaration.start : 0))
        return false;
      if (seen !== undefined) return true;
      const init = initialiserOf(input);
      if (init === undefined) return definition.type === "FunctionName";
      if (!callsIn(init).every((call) => this.isHarmless(call))) return false;
      const isAsMade = effectsOn(tree, input).length === 0 || isUsedAsValue(tree, input);
      return isAsMade && this.hasInputs(input);
    });
  }
}
