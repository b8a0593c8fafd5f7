// Shows the user's own lines as they should be, ready to paste.

import { callsIn, computedIn, isTruncatingFlag } from "./calls";
import { type Effect, effectOf, isActedOn, isDroppedPart, isMemo } from "./effects";
import { applyEdits, type Edit, insertion } from "./function";
import { covers, keyName, type Node, parentsBelow, type Variable } from "./parse";
import {
  functionAt,
  gortCallAt,
  handsOver,
  isSpawnAt,
  travellingIn,
  withNamed,
} from "./travelling";
import {
  awaitsIn,
  chainOf,
  findVariable,
  initialiserOf,
  isFunction,
  type Tree,
  unwrap,
} from "./tree";
import { writeThrough } from "./write-through";

/** A longer line is generated code, which nobody mends by hand. */
const LONGEST_LINE = 400;
const MOST_LINES = 60;

/** The start of a node's text, for a message. */
export function shownAs(tree: Tree, node: Node): string {
  return tree.textOf(node).replace(/\s+/g, " ").slice(0, 60);
}

/** The edits that put an expression in `name(() => ...)`. */
export function wrapIn(name: string, node: Node): Edit[] {
  const awaits = awaitsIn(node);
  if (awaits.length === 1 && awaits[0] === node && node.type === "AwaitExpression") {
    return [insertion(node.argument.start, `${name}(() => `), insertion(node.end, ")")];
  }
  const [open, close] = /^(Object|Assignment|Sequence)Expression$/.test(node.type)
    ? "()"
    : ["", ""];
  const head = awaits.length > 0 ? `await ${name}(async () => ` : `${name}(() => `;
  return [insertion(node.start, head + open), insertion(node.end, `${close})`)];
}

/** The lines that the edits change, as blocks that each begin with an empty line. */
export function showMended(tree: Tree, edits: readonly Edit[]): string {
  const { text, path } = tree;
  const blocks: { start: number; end: number; edits: Edit[] }[] = [];
  // An edit that closes what another opened keeps the lines between them in one block.
  let open = 0;
  for (const edit of edits.toSorted((a, b) => a.start - b.start)) {
    const start = text.lastIndexOf("\n", edit.start - 1) + 1;
    const end = edit.end + (/^[^\r\n]*/.exec(text.slice(edit.end))?.[0].length ?? 0);
    const last = blocks.at(-1);
    if (last !== undefined && (open > 0 || start <= last.end)) {
      last.end = end;
      last.edits.push(edit);
    } else blocks.push({ start, end, edits: [edit] });
    open += edit.text.split("(").length - edit.text.split(")").length;
  }
  return blocks
    .map(({ start, end, edits: own }) => {
      const lines = applyEdits(text.slice(0, end), own).slice(start).split(/\r?\n/);
      const [first, last] = [tree.lineOf(start), tree.lineOf(end)];
      const which = first === last ? `line ${first}` : `lines ${first} to ${last}`;
      if (lines.length > MOST_LINES || lines.some((line) => line.length > LONGEST_LINE)) {
        return `\n\nMake that change at ${which} of ${path}.`;
      }
      return `\n\nWrite ${which} of ${path} as:\n\n${lines.map((line) => `    ${line}`).join("\n")}`;
    })
    .join("");
}

/** The statements that act on a variable on this thread alone. */
export function effectsOn(tree: Tree, variable: Variable): Effect[] {
  const travels = travellingIn(tree);
  return tree.usesOf(variable).flatMap((use) => {
    const statement = [...tree.above(use)].find(
      (node) => /Statement$|^VariableDeclarator$/.test(node.type) || isDroppedPart(tree, node),
    );
    const effect = statement && !travels(use) ? effectOf(tree, statement) : undefined;
    return effect?.subjects.includes(use) ? [effect] : [];
  });
}

/** Whether it calls a function of this file that only prints what it is given. */
function onlyPrints(tree: Tree, expression: Node): boolean {
  const call = unwrap(expression);
  const fn = call.type === "CallExpression" ? functionAt(tree, call.callee) : undefined;
  if (fn === undefined || Reflect.get(fn, "expression") === true) return false;
  const isPrinted = (use: Node): boolean => {
    const statement = [...tree.above(use)].find(({ type }) => /Statement$|Declaration$/.test(type));
    return statement?.type === "ExpressionStatement" && effectOf(tree, statement) === undefined;
  };
  return tree
    .referencesIn(fn)
    .every(({ identifier }) => !tree.isParameterOf(fn, identifier) || isPrinted(identifier));
}

/** The edits that have a node append to the files that it would empty, by `createWriteStream` or by Node's `flags: "w"`. */
export function appendingEdits(tree: Tree, node: Node): Edit[] {
  return [node, ...parentsBelow(node).keys()].flatMap((each): Edit[] => {
    if (isTruncatingFlag(each)) return [{ ...each.value, text: '"a"' }];
    const isStream =
      each.type === "CallExpression" && tree.calledName(each.callee) === "createWriteStream";
    return isStream && each.arguments.length === 1
      ? [insertion(each.arguments[0].end, ', { flags: "a" }')]
      : [];
  });
}

/**
 * A value that goes into a library's object must be the same on every thread. These edits have the main thread
 * compute it first. `varying` is the text of one that the library itself computes.
 */
function hoistingEdits(tree: Tree, { name, defs }: Variable, varying?: string): Edit[] {
  const init = (defs[0].node as Node & { init: Node }).init;
  const makerOf = (node: Node): string | undefined => {
    const { root } = chainOf(node);
    const variable = tree.variableAt(root);
    const from = variable && !tree.importOf(variable) && initialiserOf(variable);
    return tree.importAt(from ? chainOf(from).root : root)?.specifier;
  };
  const maker = [init, ...callsIn(init)].map(makerOf).find(Boolean);
  const edits = appendingEdits(tree, init);
  const parts = computedIn(init).filter((part) => {
    const isObject = part.type === "NewExpression" && keyName(part.callee, false) !== "Date";
    const isForeign = maker !== undefined && makerOf(part) !== maker && !isObject;
    const opensFile = edits.some((edit) => covers(part, edit));
    return !opensFile && (isForeign || shownAs(tree, part) === varying);
  });
  for (const { identifier } of tree.referencesIn(init)) {
    const [, read] = tree.above(identifier);
    const isNow = tree.functionAround(read) === tree.functionAround(init);
    if (isNow && /^process\.env\b/.test(tree.textOf(read))) parts.push(read);
  }
  const outermost = parts.filter(
    (part) => !parts.some((each) => each !== part && covers(each, part)),
  );
  for (const [index, part] of outermost.entries()) {
    const text = `${name}Part${index + 1}`;
    edits.push(insertion(defs[0].node.start, `${text} = ${tree.textOf(part)}, `));
    edits.push({ start: part.start, end: part.end, text });
  }
  return edits;
}

/** Gives the variable, and what it is made from, to each thread, with what is done to them. */
function perThreadEdits(tree: Tree, variable: Variable, varying: string | undefined): Edit[] {
  const edits: Edit[] = [];
  const wrapped = new Set<Node>();
  const wrap = (name: string, node: Node): void => {
    if (name === "setUp" && handsOver(tree, node)) return;
    if (!wrapped.has(node)) edits.push(...wrapIn(name, node));
    wrapped.add(node);
  };
  const needed = new Set([variable]);
  for (const each of needed) {
    const init = initialiserOf(each);
    if (init === undefined || tree.importOf(each)) continue;
    const effects = effectsOn(tree, each);
    if (gortCallAt(tree, unwrap(init)) === "perThread") {
      for (const { expression, isSetUp } of effects) if (isSetUp) wrap("setUp", expression);
      continue;
    }
    // A value such as an id stays the one that it is, and is copied.
    const isChanged = effects.some(
      ({ subjects }) => init.type === "NewExpression" || tree.variableAt(subjects[0]) === each,
    );
    if (each === variable || (/Call|New|Await/.test(init.type) && isChanged)) {
      if (!wrapped.has(init)) edits.push(...hoistingEdits(tree, each, varying));
      wrap("perThread", init);
      for (const { expression } of effects)
        if (!onlyPrints(tree, expression)) wrap("setUp", expression);
    }
    for (const { resolved } of tree.referencesIn(init))
      if (resolved && !covers(init, resolved.defs[0]?.node ?? init)) needed.add(resolved);
  }
  return edits;
}

/** Whether its initialiser names data that the program changes afterwards, which a maker would copy only once. */
function hasChangingInput(tree: Tree, variable: Variable): boolean {
  const init = initialiserOf(variable);
  const spans = init ? withNamed(tree, [init]) : [];
  const inputs = spans.flatMap((span) =>
    tree.referencesIn(span).flatMap((use) => use.resolved ?? []),
  );
  const isLater = (node: Node | undefined): boolean =>
    node !== undefined &&
    !spans.some((span) => covers(span, node)) &&
    (node.start > (init as Node).end ||
      tree.functionAround(node) !== tree.functionAround(init as Node));
  return inputs.some((input) => {
    const made = initialiserOf(input);
    if (input === variable || (made && tree.importAt(chainOf(made).root)) || tree.importOf(input))
      return false;
    if (made && gortCallAt(tree, unwrap(made)) !== undefined) return false;
    return tree
      .usesOf(input)
      .some((use) => isLater(tree.references.get(use)?.isWrite() ? use : writeThrough(tree, use)));
  });
}

/** Has each use of a variable read `suffix` from it. */
function suffixEdits(tree: Tree, variable: Variable, suffix: string): Edit[] {
  return [...new Set(tree.usesOf(variable))].map((use) => {
    const parent = tree.parents.get(use);
    const isShorthand = parent?.type === "Property" && parent.shorthand;
    return insertion(use.end, isShorthand ? `: ${variable.name}${suffix}` : suffix);
  });
}

/** Turns a variable that is assigned into the field `value` of an object that `name` makes. */
function boxEdits(tree: Tree, variable: Variable, name: string): Edit[] {
  const declarator = variable.defs[0].node;
  if (declarator.type !== "VariableDeclarator" || declarator.id.type !== "Identifier") return [];
  const type: Node | undefined = Reflect.get(declarator.id, "typeAnnotation")?.typeAnnotation;
  const members: Node[] = type ? (Reflect.get(type, "types") ?? [type]) : [];
  const isOptional = members.some((each) => /^TS(Undefined|Any|Unknown)Keyword$/.test(each.type));
  // TypeScript lets a variable start with no value, whatever its type, but not a field.
  const nothing = type && !isOptional ? "undefined!" : "undefined";
  const value = declarator.init ? tree.textOf(declarator.init) : nothing;
  const box = name === "perThread" ? `() => ({ value: ${value} })` : `{ value: ${value} }`;
  const call = type ? `${name}<{ value: ${tree.textOf(type)} }>` : name;
  const text = `${variable.name} = ${call}(${box})`;
  return [
    { start: declarator.start, end: declarator.end, text },
    ...suffixEdits(tree, variable, ".value"),
  ];
}

/** Whether each assignment only fills the variable when it is empty. */
function isLazy(tree: Tree, variable: Variable): boolean {
  const uses = tree.usesOf(variable);
  const isTested = (node: Node): boolean =>
    node.type === "IfStatement" && uses.some((use) => covers(node.test, use));
  const writes = uses.filter((use) => tree.references.get(use)?.isWrite());
  return writes.every((use) => {
    const [parent, ...above] = tree.above(use);
    if (parent.type !== "AssignmentExpression") return false;
    const isFallback =
      parent.right.type === "LogicalExpression" || above[0].type === "LogicalExpression";
    return (
      ["??=", "||="].includes(parent.operator) ||
      (parent.operator === "=" && (isFallback || above.some(isTested)))
    );
  });
}

/** What a goroutine does to a variable. */
export const enum Change {
  /** Nothing that another thread need see. */
  None,
  Value,
  /** It adds a key or deletes one, which a shared object does not allow. */
  Keys,
  /** It writes into a typed array. */
  Bytes,
}

/** What each remedy is for. With "function", the value is made afresh wherever it is used. */
const AIMS = {
  shared:
    'To have one for all threads, keep it in shared memory, with shared from "gort". Goroutines that change the same part of it need a Mutex, or an AtomicInt in its place.',
  perThread: 'To give each thread its own, use perThread, from "gort".',
  function: "It is made from data that changes, so make it where it is used.",
};

type Remedy = keyof typeof AIMS;

/** The variable that the code from `line` (from 1) on means by a name. */
export function variableFrom(tree: Tree, line: number, name: string): Variable | undefined {
  const start = tree.startOfLine(line);
  const uses = tree.referencesIn({ start, end: tree.text.length });
  const use = uses.find(({ identifier }) => identifier.name === name);
  return use?.resolved ?? findVariable(tree.scopeAround({ start, end: start }), name);
}

/** What to do about a variable, if its source suggests anything. `varying` is as in `hoistingEdits`. */
export function adviceOn(
  tree: Tree,
  variable: Variable,
  change: Change,
  varying?: string,
): string | undefined {
  const isShared = change !== Change.None && isSeenOutside(tree, variable, change);
  if (isShared && (change === Change.Keys || !mayShare(tree, variable, change))) return undefined;
  const own = change === Change.None && hasChangingInput(tree, variable) ? "function" : "perThread";
  const remedy = isShared ? "shared" : own;
  const reader = remedy === "perThread" ? readerOfGathered(tree, variable) : undefined;
  if (reader !== undefined)
    return (
      `It is read at ${tree.placeOf(reader)}, where what each thread added to its own would be missing. ` +
      "Have the goroutines return what is to be added, and add that there."
    );
  const edits = editsFor(tree, variable, remedy, varying);
  return edits.length > 0 ? AIMS[remedy] + showMended(tree, edits) : undefined;
}

/** If goroutines add to it: a use by which the thread that starts them looks for what they have added. */
function readerOfGathered(tree: Tree, variable: Variable): Node | undefined {
  const travels = travellingIn(tree);
  const uses = tree.usesOf(variable);
  const theirs = uses.filter(travels);
  if (!isActedOn(tree, theirs) || isMemo(tree, theirs)) return undefined;
  const starts = [...tree.parents.keys()].filter((node) => isSpawnAt(tree, node));
  const own = uses.filter((use) => !travels(use));
  return own.find((use) => {
    const level = tree.functionAround(use);
    // The top level may call a function that starts them, once that is written.
    const since = level ? starts.find((start) => covers(level, start)) : theirs[0];
    if (since !== undefined) return use.start >= since.end && !isActedOn(tree, [use]);
    // A function that changes it as well has it for scratch.
    return !isActedOn(
      tree,
      own.filter((each) => tree.functionAround(each) === level),
    );
  });
}

/** The function that is handed to other threads and holds the node, if there is one. */
function outermostFunction(tree: Tree, node: Node): Node | undefined {
  return [...tree.above(node)].filter(isFunction).findLast(travellingIn(tree));
}

/** Whether it is plain data that more than one thread cares about, and no scratch or cache. */
function isSeenOutside(tree: Tree, variable: Variable, change: Change): boolean {
  if (!tree.isStable(variable)) return !isLazy(tree, variable);
  if (change === Change.Bytes)
    return new Set(tree.usesOf(variable).map((use) => outermostFunction(tree, use))).size > 1;
  const init = initialiserOf(variable);
  const made = init && unwrap(init);
  if (made === undefined) return false;
  const isList = made.type === "ArrayExpression" || keyName(chainOf(made).root, false) === "Array";
  if (!isList && !(made.type === "ObjectExpression" && made.properties.length > 0)) return false;
  // What a library is given, and changes, is its options.
  const isGiven = (use: Node): boolean => {
    const call = tree.parents.get(use);
    return (
      call?.type === "CallExpression" &&
      tree.importAt(chainOf(call).root) !== undefined &&
      gortCallAt(tree, call) === undefined
    );
  };
  return !tree.usesOf(variable).some(isGiven);
}

/** Whether it is made with nothing that `shared` refuses. */
function mayShare(tree: Tree, variable: Variable, change: Change): boolean {
  const init = initialiserOf(variable);
  const shareable = change === Change.Bytes ? /\dArray$|ClampedArray$/ : /^Array$/;
  return (init ? callsIn(init) : []).every(
    (call) =>
      call.type !== "NewExpression" ||
      tree.variableAt(call.callee)?.defs[0] !== undefined ||
      shareable.test(keyName(call.callee, false) ?? ""),
  );
}

function editsFor(tree: Tree, variable: Variable, remedy: Remedy, varying?: string): Edit[] {
  if (!tree.isStable(variable))
    return remedy === "shared" || isLazy(tree, variable) ? boxEdits(tree, variable, remedy) : [];
  const init = initialiserOf(variable);
  if (init === undefined) return [];
  if (remedy === "function")
    return [insertion(init.start, "() => "), ...suffixEdits(tree, variable, "()")];
  return remedy === "shared"
    ? [insertion(init.start, "shared("), insertion(init.end, ")")]
    : perThreadEdits(tree, variable, varying);
}
