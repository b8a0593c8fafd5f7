// The compile step for one file. It adds no line, and whatever it does not touch takes the usual route.

import MagicString from "magic-string";
import { ATTACH, ATTACHED } from "../runtime/syntax/attachments";
import { type Edit, insertion } from "../runtime/syntax/function";
import { keyName, type Node } from "../runtime/syntax/parse";
import { treeOf } from "../runtime/syntax/source-file";
import type { Tree } from "../runtime/syntax/tree";
import { capturesOf, importsGort, reachOf, usesOuterThis } from "./reach";

export interface Options {
  /** The specifier of what the compiled code calls. */
  readonly helpers: string;
  readonly isTypeScript: boolean;
  /** Undefined to go by the text. */
  readonly isModule?: boolean | undefined;
  /** Any further edits. */
  readonly more?: readonly Edit[] | undefined;
}

/** Past the directives, which must stay first. */
function firstStatementOf(block: Node & { type: "Program" | "BlockStatement" }): number {
  return (
    (block.body as Node[]).find((statement) => !("directive" in statement && statement.directive))
      ?.start ?? block.end
  );
}

/** What opens each call, and what closes it. */
function attachmentOf(tree: Tree, fn: Node): [Edit, Edit?] | undefined {
  const names = capturesOf(tree, fn).map(({ name }) => name);
  const isNested = [...tree.above(fn)].some(({ type }) => /^(Function|Class)/.test(type));
  if (isNested && usesOuterThis(fn)) names.push("this");
  const [open, reader] = [`${ATTACH}("${ATTACHED}",`, `()=>[${names.join(",")}]`];
  const parent = tree.parents.get(fn) as Node;
  if (fn.type === "FunctionDeclaration" || fn.type === "ClassDeclaration") {
    const block = parent.type.startsWith("Export") ? tree.program : parent;
    if (!fn.id || (block.type !== "Program" && block.type !== "BlockStatement")) return undefined;
    const statement = `;${open}${fn.id.name},${reader});`;
    return [
      insertion(fn.type === "ClassDeclaration" ? fn.end : firstStatementOf(block), statement),
    ];
  }
  const isArgument = parent.type === "CallExpression" && parent.callee !== fn;
  const variable = parent.type === "VariableDeclarator" ? keyName(parent.id, false) : undefined;
  if (!isArgument && (variable === undefined || fn.type === "ClassExpression")) return undefined;
  const name = isArgument || ("id" in fn && fn.id) ? "" : `,"${variable}"`;
  return [insertion(fn.start, open), insertion(fn.end, `,${reader}${name})`)];
}

function importOfHelpers(tree: Tree, options: Options): Edit {
  const isModule =
    options.isModule ?? tree.program.body.some(({ type }) => /^(Import|Export)/.test(type));
  const [list, from] = [`{${ATTACH}}`, JSON.stringify(options.helpers)];
  const text = isModule ? `;import ${list} from ${from};` : `;const ${list}=require(${from});`;
  return insertion(firstStatementOf(tree.program), text);
}

/** Undefined for a file that needs nothing, or cannot be parsed. */
export function transform(text: string, options: Options): MagicString | undefined {
  if (text.includes(ATTACHED)) return undefined;
  const spawns = importsGort(text);
  const tree = spawns || options.more?.length ? treeOf(text, options.isTypeScript) : undefined;
  if (tree === undefined) return undefined;
  // Any class may travel with an instance.
  const classes = [...tree.parents.keys()].filter(({ type }) => type === "ClassDeclaration");
  const attachments = [...new Set(spawns ? [...reachOf(tree).functions, ...classes] : [])]
    .sort((a, b) => a.start - b.start)
    .map((fn) => attachmentOf(tree, fn))
    .filter((each) => each !== undefined);
  // At one place, inner functions close first and outer ones open first.
  const edits = [
    ...(attachments.length > 0 ? [importOfHelpers(tree, options)] : []),
    ...attachments.flatMap(([, close]) => close ?? []).reverse(),
    ...attachments.map(([open]) => open),
    ...(options.more ?? []),
  ];
  if (edits.length === 0) return undefined;
  const result = new MagicString(text);
  for (const { start, end, text: added } of edits) {
    if (start === end) result.appendLeft(start, added);
    else result.update(start, end, added);
  }
  return result;
}
