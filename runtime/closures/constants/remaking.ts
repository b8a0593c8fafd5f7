// Whether a top-level constant may be made again on another thread from its initialiser. A library must have made
// it from plain parts, and only the code that goes to other threads may use it.
//
// The plain parts are calls into one package, literals, imports, primitive constants, other such constants, and
// functions that capture only those.

import { isAbsolute } from "node:path";
import { attempt } from "../../errors";
import { homeOf } from "../../modules/homes";
import type { Script } from "../../scripts/script";
import { callsIn, isTruncatingFlag } from "../../syntax/calls";
import { namesGort } from "../../syntax/files";
import { effectsOn } from "../../syntax/mended-lines";
import { covers, type Node, type Span, type Variable } from "../../syntax/parse";
import { functionAt, gortCallAt, travellingIn } from "../../syntax/travelling";
import { chainOf, initialiserOf, nodesIn, type Tree, unwrap } from "../../syntax/tree";
import { isNewContainer, isUnchanging } from "../../syntax/unchanging";
import { writeThrough } from "../../syntax/write-through";
import type { Inspection } from "../../v8/inspector";
import { keptOf } from "../sent-once";
import { isShared } from "../used-members";

/** Verbs by which an initialiser changes the object that it starts from, and makes no new one. */
const CHANGES = /^(use|add|set|register|config|configure|enable|disable|plugin)(?![a-z])/;
/** The globals that lead to what the program may change after the constant was made. */
const CHANGING_GLOBALS = /^(process|globalThis|global)$/;

export class Remaking {
  private readonly tree: Tree;
  private readonly travels: (node: Span) => boolean;

  /** `sent` is the function that is on its way, and `scopes` are those around it. */
  constructor(
    private readonly script: Script,
    sent: Span,
    private readonly scopes: Inspection["scopes"],
  ) {
    this.tree = script.tree as Tree;
    this.travels = travellingIn(this.tree, sent);
  }

  /** V8 keeps only the variables that functions use. Gives undefined for any other. */
  read(variable: Variable): { readonly value: unknown } | undefined {
    const { name, scope, defs } = variable;
    const { tree } = this;
    const level = scope.block.type === "Program" ? undefined : tree.functionAround(defs[0]?.node);
    if (tree.usesOf(variable).every((use) => tree.functionAround(use) === level)) return undefined;
    const holder = this.scopes.findLast((each) => Object.hasOwn(each, name));
    return holder && attempt(() => ({ value: holder[name] }));
  }

  /** The package that an expression starts from, by an import or by a constant that the package made. */
  private packageAt(node: Node, depth = 0): string | undefined {
    const { root } = chainOf(node);
    const found = this.tree.importAt(root);
    if (found === undefined) return this.makerOf(this.tree.variableAt(root), depth + 1);
    const home = namesGort(found.specifier) ? undefined : homeOf(this.script.file, found.specifier);
    return home && isAbsolute(home) ? undefined : home;
  }

  /** The package that made a top-level constant, if one did. */
  makerOf(variable: Variable | undefined, depth = 0): string | undefined {
    const { tree } = this;
    const init = variable && this.script.isTopLevel(variable) && initialiserOf(variable);
    if (!init || depth > 20 || tree.importOf(variable)) return undefined;
    const call = unwrap(init);
    const make =
      call.type === "CallExpression" && gortCallAt(tree, call) === "perThread" && call.arguments[0];
    const body = make && "body" in make ? (make.body as Node) : init;
    const starts = tree.importAt(body) ? callsIn(body) : [...callsIn(body), body];
    for (const start of starts) {
      const maker = this.packageAt(start, depth);
      if (maker !== undefined) return maker;
    }
    return undefined;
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
      nodesIn(node).find(isTruncatingFlag) ??
      tree.referencesIn(node).find((use) => !this.isPlainUse(use.identifier, node, seen))
        ?.identifier
    );
  }

  private isPlainUse(use: Node & { name: string }, within: Node, seen: Set<Variable>): boolean {
    const { tree } = this;
    const input = tree.variableAt(use);
    const definition = input?.defs[0];
    const isReadNow =
      tree.functionAround(use) === tree.functionAround(within) &&
      within.type === "VariableDeclarator";
    if (!input || !definition) return !isReadNow || !CHANGING_GLOBALS.test(use.name);
    if (covers(within, definition.node) || tree.importOf(input) || use.name === "__name")
      return true;
    if (!tree.isStable(input)) return false;
    const read = this.read(input);
    const value = read?.value as object;
    // The program has said where a kept value lives.
    const isPlaced = Object(value) !== value || isShared(value) || keptOf(value) !== undefined;
    if (read && (isPlaced || isUnchanging(tree, input, value))) return true;
    const isTouched = functionAt(tree, use) === undefined && !this.isUntouched(input);
    return !isTouched && this.obstacleIn(input, seen) === undefined;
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
      const declarator = [...tree.above(use)].findLast(
        (node) => node.type === "VariableDeclarator",
      );
      const made = declarator ? tree.declaredBy(declarator) : [];
      const isPart = (each: Variable): boolean =>
        this.script.isTopLevel(each) && !functionAt(tree, initialiserOf(each) as Node);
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
      const value = this.read(made[0]);
      return value ? Object(value.value) === value.value : tree.usesOf(made[0]).length > 0;
    });
  }
}
