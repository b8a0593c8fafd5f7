// Whether a top-level constant may be made again on another thread from its initialiser. A library must have made
// it from plain parts, and only the code that goes to other threads may use it.
//
// The plain parts are calls into one package, literals, imports, primitive constants, other such constants, and
// functions that capture only those.

import { callsIn } from "./calls";
import { effectsOn } from "./mended-lines";
import { covers, type Node, type Span, type Variable } from "./parse";
import { functionAt, gortCallAt, travellingIn } from "./travelling";
import { chainOf, initialiserOf, type Tree, unwrap } from "./tree";
import { isNewContainer, isUnchanging } from "./unchanging";
import { writeThrough } from "./write-through";

/** Verbs by which an initialiser changes the object that it starts from, and makes no new one. */
const CHANGES = /^(use|add|set|register|config|configure|enable|disable|plugin)(?![a-z])/;
/** The globals that lead to what the program may change after the constant was made. */
const CHANGING_GLOBALS = /^(process|globalThis|global)$/;

export interface Surroundings {
  /** The name of the package that an import is from. Undefined for Node's modules, gort and the program's files. */
  packageOf(specifier: string): string | undefined;
  isTopLevel(variable: Variable): boolean;
  /** V8 keeps only the variables that functions use. Gives undefined for any other. */
  read(variable: Variable): { readonly value: unknown } | undefined;
  /** Whether the program has said where the value lives, or it is a handle. */
  isPlaced(value: object): boolean;
}

export class Remaking {
  private readonly travels: (node: Span) => boolean;

  /** `sent` is the function that is on its way. */
  constructor(
    private readonly tree: Tree,
    private readonly around: Surroundings,
    sent: Span,
  ) {
    this.travels = travellingIn(tree, sent);
  }

  /** The package that an expression starts from, by an import or by a constant that the package made. */
  private packageAt(node: Node, depth = 0): string | undefined {
    const { root } = chainOf(node);
    const found = this.tree.importAt(root);
    if (found !== undefined) return this.around.packageOf(found.specifier);
    return this.makerOf(this.tree.variableAt(root), depth + 1);
  }

  /** The package that made a top-level constant, if one did. */
  makerOf(variable: Variable | undefined, depth = 0): string | undefined {
    const { tree } = this;
    const init = variable && this.around.isTopLevel(variable) && initialiserOf(variable);
    if (!init || depth > 20 || tree.importOf(variable)) return undefined;
    const call = unwrap(init);
    const make =
      call.type === "CallExpression" && gortCallAt(tree, call) === "perThread" && call.arguments[0];
    const body = make && "body" in make ? (make.body as Node) : init;
    const starts = tree.importAt(body) ? callsIn(body) : [...callsIn(body), body];
    return starts.reduce<string | undefined>(
      (found, each) => found ?? this.packageAt(each, depth),
      undefined,
    );
  }

  /** The first part of a declaration that is not plain, or the use of a variable that has such a part. */
  obstacleIn(variable: Variable, seen = new Set<Variable>()): Node | undefined {
    if (seen.size === seen.add(variable).size) return undefined;
    const { tree } = this;
    const { node } = variable.defs[0];
    if (gortCallAt(tree, unwrap(initialiserOf(variable) ?? node)) === "perThread") return undefined;
    const maker = this.makerOf(variable);
    const isForeign = (call: Node): boolean =>
      !isNewContainer(tree, call) && (maker === undefined || this.packageAt(call) !== maker);
    return (
      callsIn(node).find(isForeign) ??
      tree.referencesIn(node).find((use) => !this.isPlainUse(use.identifier, node, seen))
        ?.identifier
    );
  }

  private isPlainUse(use: Node & { name: string }, within: Node, seen: Set<Variable>): boolean {
    const { tree, around } = this;
    const input = tree.variableAt(use);
    const definition = input?.defs[0];
    const isReadNow =
      tree.functionAround(use) === tree.functionAround(within) &&
      within.type === "VariableDeclarator";
    if (!input || !definition) return !isReadNow || !CHANGING_GLOBALS.test(use.name);
    if (covers(within, definition.node) || tree.importOf(input) || use.name === "__name")
      return true;
    if (!tree.isStable(input)) return false;
    const read = around.read(input);
    const value = read?.value as object;
    if (
      read &&
      (Object(value) !== value || around.isPlaced(value) || isUnchanging(tree, input, value))
    )
      return true;
    const isShared = functionAt(tree, use) === undefined && !this.isUntouched(input);
    return !isShared && this.obstacleIn(input, seen) === undefined;
  }

  private declaredAround(node: Node): Variable[] {
    const declarator = [...this.tree.above(node)].findLast(
      (each) => each.type === "VariableDeclarator",
    );
    if (declarator?.type !== "VariableDeclarator") return [];
    const named = [...this.tree.references.values()].filter(
      (each) => each.init && covers(declarator.id, each.identifier),
    );
    return named.flatMap(({ resolved }) => resolved ?? []);
  }

  /** Whether the main thread's code changes it. */
  private isChangedHere(variable: Variable): boolean {
    const { tree } = this;
    const isWrite = (use: Node): boolean =>
      !this.travels(use) && writeThrough(tree, use) !== undefined;
    return (
      tree.isExported(variable) ||
      effectsOn(tree, variable).length > 0 ||
      tree.usesOf(variable).some(isWrite)
    );
  }

  /**
   * Whether only goroutines use it, and the initialisers of other such constants. Plain data is left to
   * initialisers alone, since a function that goroutines run may be called on this thread too.
   */
  isUntouched(variable: Variable, seen = new Set<Variable>()): boolean {
    if (seen.size === seen.add(variable).size) return true;
    const { tree } = this;
    if (!tree.isStable(variable) || tree.isExported(variable)) return false;
    const uses = tree.usesOf(variable);
    const isLibrarys = this.makerOf(variable) !== undefined;
    return uses.every((use) => {
      if ((writeThrough(tree, use)?.type ?? "CallExpression") !== "CallExpression") return false;
      if ((isLibrarys && this.travels(use)) || covers(variable.defs[0].node, use)) return true;
      const made = this.declaredAround(use);
      const isPart = (each: Variable): boolean =>
        this.around.isTopLevel(each) && !functionAt(tree, initialiserOf(each) as Node);
      if (made.length === 0 || !made.every(isPart)) return false;
      // What is made from it may lead back to it.
      const isLeftAlone = (each: Variable): boolean =>
        this.makerOf(each) ? !this.isChangedHere(each) : this.isUntouched(each, seen);
      if (!made.every(isLeftAlone)) return false;
      const call = [...tree.above(use)].find((node) => node.type === "CallExpression");
      if (call?.type !== "CallExpression") return true;
      if (this.packageAt(call) === undefined && tree.functionAround(use) === undefined)
        return false;
      if (CHANGES.test(tree.calledName(call.callee)) && uses.length > 1) return false;
      if (chainOf(call).root !== use || tree.functionAround(use) !== undefined) return true;
      // A call on it that gives a primitive, or whose result nothing needs, is a use that may have moved it on.
      const value = this.around.read(made[0]);
      return value ? Object(value.value) === value.value : tree.usesOf(made[0]).length > 0;
    });
  }
}
