// What a call of one of the program's own functions amounts to. It is a setting if goroutines depend on what it writes.

import { effectOf } from "../../../runtime/syntax/effects";
import { covers, type Node } from "../../../runtime/syntax/parse";
import {
  chainOf,
  initialiserOf,
  nodesIn,
  remembered,
  type Tree,
  unwrap,
} from "../../../runtime/syntax/tree";
import {
  isLocal,
  nameOf,
  targetOf,
  varies,
  type Write,
  writesIn,
} from "../../../runtime/syntax/writes";
import { definerOf } from "../definer";
import { calledBy, functionsNamed, reachedFrom } from "./calls";
import { Dependence, type Used } from "./dependence";

export interface Act {
  /** The names of the state that it sets. */
  readonly sets: readonly string[];
  /** Whether goroutines read one of them in code that the call does not run, so that it is no work of their kind. */
  readonly isReadApart: boolean;
  /** Whether one of them is surely the module's own, and no handle that all threads share. */
  readonly setsOwnData: boolean;
  /** Whether one of them gets a time or a random number. */
  readonly varies: boolean;
  /** Whether more is up to a library's code. */
  readonly isOpen: boolean;
}

export const UNKNOWN: Act = {
  sets: [],
  isReadApart: false,
  setsOwnData: false,
  varies: false,
  isOpen: true,
};

const MOST_DEPTH = 3;

function isOwnData(tree: Tree, { target, fn }: Write): boolean {
  const variable = tree.variableAt(chainOf(target).root);
  // A variable of the function's own may hold a part of an argument.
  if (variable?.defs.some(({ node }) => covers(fn, node))) return false;
  const init = variable && initialiserOf(variable);
  const usesImport =
    init && tree.referencesIn(init).some(({ identifier }) => tree.importAt(identifier));
  return variable?.defs[0]?.type === "Variable" && !usesImport && !tree.importOf(variable);
}

/** Judges calls for goroutines that use the exports and the methods `used`. */
export class Acts {
  private readonly dependenceIn = remembered((tree) => new Dependence(tree, this.used));

  /** For the files that a file calls into, where goroutines may use whatever they name in this one. */
  private readonly beyond = remembered((tree) => {
    const named = this.dependenceIn(tree, tree).takers.keys();
    const used = new Map([...[...named].map((name) => [name, false] as const), ...this.used]);
    return new Acts(used, this.depth + 1);
  });

  constructor(
    private readonly used: Used,
    private readonly depth = 0,
  ) {}

  ofCall(tree: Tree, call: Node): Act {
    const own = call.type === "CallExpression" && this.depth <= MOST_DEPTH && definerOf(tree, call);
    return own ? this.ofFunctions(own.file, functionsNamed(own.file, own.name)) : UNKNOWN;
  }

  private readonly ofFunctions = remembered((tree, called: Node[]): Act => {
    const dependence = this.dependenceIn(tree, tree);
    const { working, prepared } = dependence;
    const first = called.filter((fn) => !prepared.has(fn));
    const reached = new Set(reachedFrom(tree, first, prepared));
    const own = new Set(reachedFrom(tree, first, new Set([...working, ...prepared])));
    const isReadApart = (write: Write): boolean =>
      dependence.readersOf(write).some((fn) => !reached.has(fn));
    // Code of theirs that it runs with all its readers is work, and what that leaves behind is working state.
    const writes = [...reached]
      .flatMap((fn) => writesIn(tree, fn))
      .filter((write) => (own.has(write.fn) || isReadApart(write)) && dependence.isOn(write));
    const further = [...own].flatMap((fn) =>
      nodesIn(fn).flatMap((node) => this.ofStatement(tree, fn, node) ?? []),
    );
    return {
      sets: [
        ...new Set([...writes.map(({ name }) => name), ...further.flatMap((act) => act.sets)]),
      ],
      isReadApart: writes.some(isReadApart),
      setsOwnData: writes.some((write) => isOwnData(tree, write)),
      varies: writes.some((write) => varies(tree, write)) || further.some((act) => act.varies),
      isOpen: further.some((act) => act.isOpen),
    };
  });

  /** For one that calls out of the file. */
  private ofStatement(tree: Tree, fn: Node, node: Node): Act | undefined {
    const effect = node.type === "VariableDeclarator" ? undefined : effectOf(tree, node, definerOf);
    const call = effect && unwrap(effect.expression);
    if (call?.type !== "CallExpression" || targetOf(tree, call) || isLocal(tree, fn, call))
      return undefined;
    if (calledBy(tree, call).length > 0) return undefined;
    return effect?.isSetUp
      ? { ...UNKNOWN, sets: [nameOf(call)] }
      : this.beyond(tree, tree).ofCall(tree, call);
  }
}
