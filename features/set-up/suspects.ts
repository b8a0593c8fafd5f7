// Judges which of the statements on a module (statements.ts) may have set it up on the main thread alone.

import { isAbsolute } from "node:path";
import { isShared } from "../../runtime/closures/used-members";
import { quietly } from "../../runtime/modules/exports";
import { type Position, positionOf } from "../../runtime/modules/homes";
import { loadedModules } from "../../runtime/scripts/loaded-modules";
import { type Effect, effectOf, literalsIn } from "../../runtime/syntax/effects";
import { type Edit, insertion } from "../../runtime/syntax/function";
import { wrapIn } from "../../runtime/syntax/mended-lines";
import { covers, type Node } from "../../runtime/syntax/parse";
import { sourceFileAt } from "../../runtime/syntax/source-file";
import {
  functionAt,
  gortCallAt,
  handsOver,
  runsOnLoad,
  travellingIn,
} from "../../runtime/syntax/travelling";
import { chainOf, initialiserOf, type Tree, unwrap } from "../../runtime/syntax/tree";
import { isAlwaysRun } from "../../runtime/syntax/writes";
import { definerOf } from "./definer";
import { wordsIn } from "./module-state";
import { type Faces, filesFor, memberOf, type Statement, type Statements } from "./statements";
import { type Act, Acts, UNKNOWN } from "./syntax/acts";

export interface Suspect extends Position {
  readonly text: string;
  /** For it and the set-ups that share its lines. None if it is no set-up, as one that starts goroutines is not. */
  readonly edits: readonly (readonly Edit[])[];
  /** Whether any difference in the state is laid at its door, or only one that mentions a literal of it. */
  readonly isSetUp: boolean;
  /** Whether it is to blame unless a comparison clears it: it is a set-up whose result is dropped. */
  readonly needsClearing: boolean;
  /** Whether it is in a function or a loop, and so may change the state after the comparison. */
  readonly mayRunLater: boolean;
  readonly act: Act;
  /** Whether it seeds a library's generator, which would give the same sequence on each thread if all did so. */
  readonly isSeed: boolean;
  /** Whether it is at the top level and under no test of the thread, so that loading its file runs it. */
  readonly runsOnLoad: boolean;
  readonly literals: readonly string[];
  readonly words: readonly string[];
}

/** For goroutines of which nothing is known. */
const anyActs = new Acts(new Map());

/** After `const { limits } = config`, a set-up would get a copy of `limits`. This has it go through the import. */
function aliasEdits(tree: Tree, subject: Node): Edit[] {
  const variable = tree.variableAt(subject);
  const init = variable && initialiserOf(variable);
  const root = init && chainOf(init).root;
  const [own, outer] = [tree.importAt(subject), root && tree.importAt(root)];
  if (root?.type !== "Identifier" || !own || !outer) return [];
  const keys = own.path.slice(outer.path.length);
  return [{ ...subject, text: [root.name, ...keys].join(".") }];
}

/** The expression, and the set-ups beside it that one mended line has to show with it. */
function editsFor(tree: Tree, node: Node, { expression, subjects }: Effect): Edit[][] {
  // A write by way of another variable cannot be moved into a set-up alone.
  if (!covers(node, expression) || !covers(node, subjects[0])) return [[]];
  if (handsOver(tree, node))
    return [expression, tree.parents.get(expression)].includes(node) ? [] : [[]];
  if (!covers(expression, subjects[0]))
    return [[insertion(node.start, "setUp(() => { "), insertion(node.end, " });")]];
  const block = tree.parents.get(node);
  const statements = block && "body" in block && Array.isArray(block.body) ? block.body : [];
  const isBeside = (other: Node): boolean =>
    !tree.text
      .slice(Math.min(node.end, other.end), Math.max(node.start, other.start))
      .includes("\n");
  const beside = statements.flatMap((other: Node) => {
    const effect = other !== node && isBeside(other) ? effectOf(tree, other, definerOf) : undefined;
    if (effect === undefined || tree.importAt(effect.subjects[0]) === undefined) return [];
    const isSetUp =
      effect.isSetUp || anyActs.ofCall(tree, unwrap(effect.expression)).sets.length > 0;
    return isSetUp && !handsOver(tree, other) ? [effect.expression] : [];
  });
  const own = [...wrapIn("setUp", expression), ...aliasEdits(tree, subjects[0])];
  return [own, ...beside.map((each) => wrapIn("setUp", each))];
}

/** What other threads call in the home, or only read there. */
interface Use {
  readonly member: string;
  readonly isCall: boolean;
  readonly mayHaveArguments: boolean;
  readonly isAlways: boolean;
}

interface Usage {
  readonly uses: readonly Use[];
  readonly acts: Acts;
  /** Whether the goroutine has captured data from the module, and not just a function. */
  readonly readsData: boolean;
}

function usesIn(tree: Tree, faces: Faces, isLoadedThere: boolean): Use[] {
  const travels = travellingIn(tree);
  return [...tree.parents.keys()].flatMap((node): Use[] => {
    if (node.type !== "CallExpression") {
      const isRead =
        (node.type === "MemberExpression" || tree.variableAt(node) !== undefined) &&
        (isLoadedThere || travels(node));
      const member = isRead ? memberOf(tree, node, faces) : undefined;
      return member ? [{ member, isCall: false, mayHaveArguments: false, isAlways: false }] : [];
    }
    const own = isLoadedThere || travels(node) ? [node.callee] : [];
    const handed = gortCallAt(tree, node) === undefined ? [] : node.arguments;
    const called = [...own, ...handed].filter((each) => chainOf(each).calls === 0);
    return called.flatMap((each) => {
      const member = memberOf(tree, each, faces);
      if (member === undefined) return [];
      // Of the functions that are handed over, one is not called before another.
      const isAlways = each === node.callee && isAlwaysRun(tree, node);
      return [{ member, isCall: true, mayHaveArguments: node.arguments.length > 0, isAlways }];
    });
  });
}

/** Whether a statement on the home is a set-up, is mere use (undefined), or may be either (false). */
function judge(member: string, effect: Effect, act: Act, usage: () => Usage): boolean | undefined {
  const { expression, isSetUp } = effect;
  const call = unwrap(expression);
  if (call.type !== "CallExpression") return isSetUp;
  if (act.sets.length === 0 && !act.isOpen) return undefined;
  if (isSetUp || act.isReadApart) return true;
  // A call that goroutines make too is how the module is used, unless they only ask what it has set.
  const isAlike = (use: Use): boolean =>
    use.isCall && use.member === member && (use.mayHaveArguments || call.arguments.length === 0);
  if (usage().uses.some(isAlike)) return undefined;
  return act.sets.length > 0 || member === "";
}

/**
 * Whether goroutines could depend on a change to an export of one of the program's own modules. They do not if it
 * is shared, or if neither they nor anything in its module leads to it.
 */
function mayMatter(member: string, faces: Faces, usage: () => Usage): boolean {
  const [home = ""] = faces;
  const tree = isAbsolute(home) ? sourceFileAt(home) : undefined;
  const names = member.split(".");
  let value = loadedModules().get(home)?.exports;
  for (const name of tree ? names : []) {
    value = Object(value) === value ? quietly(value as object, name) : undefined;
    if (Object(value) === value && isShared(value as object)) return false;
  }
  const variable = tree?.globalScope.childScopes[0]?.set.get(names[0]);
  const init = variable && initialiserOf(variable);
  if (!tree || !init || tree.referencesIn(init).some(({ resolved }) => resolved)) return true;
  const isNamed = tree
    .usesOf(variable)
    .some((use) => tree.parents.get(use)?.type !== "ExportSpecifier");
  return (
    isNamed ||
    usage().readsData ||
    usage().uses.some((use) => use.member.split(".")[0] === names[0])
  );
}

function suspectAt(statement: Statement, faces: Faces, usage: () => Usage): Suspect | undefined {
  const { tree, node, effect, member, isGiven, isWhole, isWrite } = statement;
  const { expression, subjects } = effect;
  const inner = unwrap(expression);
  if (member && !mayMatter(member, faces, usage)) return undefined;
  const act = !isWrite && definerOf(tree, inner) ? usage().acts.ofCall(tree, inner) : UNKNOWN;
  const verdict = isGiven || isWrite || judge(member as string, effect, act, usage);
  // Use that runs a function may have given it an AsyncLocalStorage's store, which the audit looks for too.
  const runsFunction =
    inner.type === "CallExpression" && inner.arguments.some((each) => functionAt(tree, each));
  if (verdict === undefined && !runsFunction) return undefined;
  const named = subjects.flatMap(
    (subject) => tree.importAt(subject)?.path.filter((name) => name !== "default") ?? [],
  );
  const [first] = tree.textOf(expression).split("\n");
  const isCut = first.length > 80 || first.length < expression.end - expression.start;
  return {
    ...positionOf(tree, isWrite ? subjects[0] : expression),
    text: isCut ? `${first.slice(0, 80)}...` : first,
    edits: verdict === undefined ? [] : editsFor(tree, node, effect),
    isSetUp: verdict === true,
    needsClearing: verdict === true && node.type !== "VariableDeclarator",
    mayRunLater:
      (act === UNKNOWN || act.setsOwnData) &&
      [...tree.above(node)].some(({ type }) => /Function|^(For|While|DoWhile)/.test(type)),
    act,
    isSeed:
      act === UNKNOWN &&
      inner.type === "CallExpression" &&
      tree.calledName(inner.callee) === "seed",
    runsOnLoad: runsOnLoad(tree, node),
    literals: literalsIn(expression).filter((literal) => !/^(true|false|null|0|1|)$/.test(literal)),
    words: [...named, ...wordsIn(tree.textOf(expression)), ...(isWhole ? ["default"] : [])],
  };
}

/** `reached` is what a thread loads for the goroutine. */
export function suspectsAmong(
  { faces, files, all }: Statements,
  reached: ReadonlySet<string>,
  readsData: boolean,
): Suspect[] {
  const [home = ""] = faces;
  let known: Usage | undefined;
  const usage = (): Usage => {
    if (known !== undefined) return known;
    const all = [...files, ...filesFor(home, (path) => reached.has(path))];
    const uses = all.flatMap((tree) => usesIn(tree, faces, reached.has(tree.path)));
    const used = new Map<string, boolean>();
    for (const { member, isAlways } of uses) {
      const name = member.split(".").at(-1) || "default";
      used.set(name, isAlways || used.get(name) === true);
    }
    known = { uses, readsData, acts: new Acts(used) };
    return known;
  };
  return all.flatMap((statement) => suspectAt(statement, faces, usage) ?? []);
}
