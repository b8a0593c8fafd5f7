// What a function's own text says: its free variables, what stops it from travelling, and the
// edits that let it be evaluated elsewhere.

import { cached } from "../cached";
import { Refusal } from "../errors";
import { ATTACH, attachmentsIn, BASE_CLASS, THIS } from "./attachments";
import { covers, type Node, type Span } from "./parse";
import { isFunction, Tree } from "./tree";
import { ANY_DEPTH, useOf } from "./uses";

/** Takes the place of the keyword in `import()` and `import.meta`, and is as long. */
export const IMPORTER = "$mport";

export interface Edit extends Span {
  readonly text: string;
}

export class FreeVariable {
  /** Each place that names it. A shorthand is `{ name }`. */
  readonly places: { readonly end: number; readonly shorthand: boolean }[] = [];
  assigned = false;
  setsProperty = false;
  /** Whether a function inside this one uses it. */
  isNested = false;
  /** Needed to evaluate the definition itself: a base class or a computed key. */
  early = false;
  /** The least `Use.depth` of its uses. */
  depth: number = ANY_DEPTH;
  /** The properties that are used, if every use is `name.property`. */
  members: string[] | undefined = [];
  /** For a variable that stands for a part of a class's definition: reads it off the class. */
  derive?: (type: object) => unknown;

  constructor(readonly name: string) {}
}

export interface Syntax {
  readonly form: "function" | "class" | "method";
  /** Whether `new` could give it instances whose class must be the same on every thread. */
  readonly isConstructor: boolean;
  readonly hasPrivateMembers: boolean;
  readonly free: readonly FreeVariable[];
  readonly edits: readonly Edit[];
  /** For an arrow: the text with THIS wherever it has the `this` of the code around it, if it has. */
  readonly withThisCaptured: string | undefined;
  /** Why the function cannot travel, if it cannot. */
  readonly refusal: (() => Refusal) | undefined;
}

/** What tsc and esbuild turn the use of a private field into, for older targets. */
const PRIVATE_HELPERS = ["__classPrivateFieldGet", "__classPrivateFieldSet", "__privateAdd"];

const PASS_IT =
  "Put what it needs in a variable first (const self = this), or pass that as an argument.";

const COMPILE_IT =
  " It works as it is with the compile step: node --import gort/register, or gort's plugin for your bundler.";

/** The last form is for an arrow that uses `new.target`, which only a function may hold. */
const WRAPPERS = [
  ["(", "\n)"],
  ["({", "\n})"],
  ["(class{", "\n})"],
  ["(function(){(", "\n)})"],
];

/** `at` is where the text starts in the tree. */
export function parseFunction(text: string): { tree: Tree; at: number } {
  let failure: unknown;
  for (const [before, after] of WRAPPERS) {
    try {
      return { tree: new Tree(before + text + after, false), at: before.length };
    } catch (error) {
      failure ??= error;
    }
  }
  throw new Refusal(
    `is a function that gort cannot parse (${(failure as Error).message})`,
    "Export it from a module of its own, where it runs without being copied.",
  );
}

function baseOf(type: object): unknown {
  const base = Object.getPrototypeOf(type);
  return base === Function.prototype ? null : base;
}

function keyOfMethod(type: object, isStatic: boolean, text: string): unknown {
  const home = isStatic ? type : Reflect.get(type, "prototype");
  return Reflect.ownKeys(home).find((key) =>
    Object.values(Reflect.getOwnPropertyDescriptor(home, key) ?? {}).some(
      (part) => typeof part === "function" && text.endsWith(Function.prototype.toString.call(part)),
    ),
  );
}

class Analysis {
  readonly free = new Map<string, FreeVariable>();
  readonly edits: Edit[] = [];
  readonly root: Node;
  refusal: (() => Refusal) | undefined;
  usesOwnThis = false;
  readonly outerThis: Edit[] = [];
  hasPrivateMembers = false;
  /** Parts that are not evaluated again, and parts that are evaluated with the definition. */
  private readonly dropped: Span[] = [];
  private readonly early: Span[] = [];
  private readonly tree: Tree;
  private readonly at: number;

  constructor(text: string) {
    const { tree, at } = parseFunction(text);
    [this.tree, this.at] = [tree, at];
    const whole = { start: at, end: at + text.length };
    this.root = [...this.tree.parents.keys()].find((node) => covers(whole, node)) as Node;
    if (this.root.type === "ClassExpression") this.readClass(this.root);
    if (this.root.type === "Property" && this.root.computed) this.drop(this.root.key, "0");
    const nodes = [...this.tree.parents.keys()].filter((node) => this.isKept(node));
    for (const node of nodes) this.readNode(node, nodes);
    for (const call of attachmentsIn(tree.program)) {
      if (!this.isKept(call)) continue;
      const lineEnds = this.tree.textOf(call).replace(/[^\n]/g, "");
      this.edits.push({ ...this.spanOf(call), text: `${ATTACH}(${lineEnds}` });
      this.variable(ATTACH);
    }
    for (const reference of tree.globalScope.through) {
      if (this.isKept(reference.identifier))
        this.readUse(reference.identifier, reference.isWrite());
    }
    for (const node of nodes) this.checkArguments(node);
  }

  private isKept(node: Span): boolean {
    return covers(this.root, node) && !this.dropped.some((span) => covers(span, node));
  }

  /** The nodes above one, innermost first, up to the root and with it. */
  private above(node: Node): Node[] {
    const all = [...this.tree.above(node)];
    return all.slice(0, all.indexOf(this.root) + 1);
  }

  /** The nearest node that gives `node` its `this`; undefined if that lies outside the root. */
  private thisOwner(node: Node): Node | undefined {
    return this.above(node).find((each) =>
      each.type === "PropertyDefinition"
        ? each.value && covers(each.value, node)
        : ["FunctionExpression", "FunctionDeclaration", "StaticBlock"].includes(each.type),
    );
  }

  /** A part of the parsed program, as offsets in the function's own text. */
  private spanOf({ start, end }: Span): Span {
    return { start: start - this.at, end: end - this.at };
  }

  private refuse(what: string, remedy: string): void {
    this.refusal ??= () => new Refusal(what, remedy);
  }

  private variable(name: string): FreeVariable {
    return cached(this.free, name, () => new FreeVariable(name));
  }

  /** Replaces a node, keeping every later line, and if possible column, where it was. */
  private drop(node: Span, replacement: string): void {
    const lines = this.tree.textOf(node).split("\n");
    const text = lines.map((line, index) => (index === 0 ? replacement : "").padEnd(line.length));
    this.edits.push({ ...this.spanOf(node), text: text.join("\n") });
    this.dropped.push(node);
  }

  /** Static fields travel as the values that they have now, so their initialisers do not run again. */
  private readClass(root: Node & { type: "ClassExpression" }): void {
    if (root.superClass) this.substitute(root.superClass, BASE_CLASS, baseOf);
    for (const member of root.body.body) {
      if (member.type === "StaticBlock") {
        this.drop(member, ";");
        continue;
      }
      const isStaticField = member.static && member.type === "PropertyDefinition";
      if (member.key.type === "PrivateIdentifier") {
        this.hasPrivateMembers ||= !member.static;
        if (isStaticField) {
          this.refuse(
            `is a class with the static private field #${member.key.name}, which cannot be read`,
            "Make the field public, or export the class from a module of its own.",
          );
        }
      }
      if (isStaticField) this.drop(member, ";");
      else if (member.computed && member.type === "PropertyDefinition") this.early.push(member.key);
      else if (member.computed) {
        const text = this.tree.textOf(member);
        const name = `$gortKey${this.free.size}`;
        this.substitute(member.key, name, (type) => keyOfMethod(type, member.static, text));
      }
    }
  }

  /** V8 keeps only the variables that functions use, and these parts ran with the definition. */
  private substitute(node: Span, name: string, derive: (type: object) => unknown): void {
    this.drop(node, name);
    Object.assign(this.variable(name), { early: true, derive });
  }

  private readNode(node: Node, nodes: readonly Node[]): void {
    const isImportMeta = node.type === "MetaProperty" && node.meta.name === "import";
    if (node.type === "ImportExpression" || isImportMeta) {
      const start = node.start - this.at;
      this.edits.push({ start, end: start + IMPORTER.length, text: IMPORTER });
      this.variable(IMPORTER);
    } else if (node.type === "PrivateIdentifier" && !this.declaresPrivate(node)) {
      this.refuse(
        `uses the private member #${node.name} of a class around it`,
        `Put it in a variable first (const value = this.#${node.name}), or pass it as an argument.`,
      );
    } else if (["ThisExpression", "Super", "MetaProperty"].includes(node.type)) {
      if (this.isUnusedThis(node, nodes)) return;
      const owner = this.thisOwner(node);
      if (owner === undefined) {
        const isThis = node.type === "ThisExpression";
        if (isThis) this.outerThis.push({ ...this.spanOf(node), text: THIS });
        this.refuse(
          `is an arrow function that uses "${this.tree.textOf(node)}" from the code around it`,
          PASS_IT + (isThis ? COMPILE_IT : ""),
        );
      } else if (node.type === "Super" && this.tree.parents.get(owner) === this.root) {
        this.refuse('is a method that uses "super"', "Send its object or class instead.");
      }
      this.usesOwnThis ||= owner === this.root;
    }
  }

  /** Compilers turn an async function into `helper(this, ..., function* () {})`, used or not. */
  private isUnusedThis(node: Node, nodes: readonly Node[]): boolean {
    const call = this.tree.parents.get(node);
    if (call?.type !== "CallExpression" || call.arguments[0] !== node) return false;
    const body = call.arguments.at(-1) as Node;
    return (
      call.arguments.length >= 3 &&
      body.type === "FunctionExpression" &&
      body.generator &&
      !nodes.some(
        (inner) =>
          inner.type === "ThisExpression" &&
          this.thisOwner(inner) === body &&
          !this.isUnusedThis(inner, nodes),
      )
    );
  }

  private declaresPrivate(use: Node & { type: "PrivateIdentifier" }): boolean {
    const members = this.above(use).flatMap((node) => (node.type === "ClassBody" ? node.body : []));
    return members.some(
      (each) => "key" in each && this.tree.textOf(each.key) === this.tree.textOf(use),
    );
  }

  private readUse(identifier: Node & { type: "Identifier" }, assigned: boolean): void {
    const { name } = identifier;
    if (name === "undefined") return;
    let parent = this.tree.parents.get(identifier) as Node;
    if (name === "eval" && parent.type === "CallExpression" && parent.callee === identifier) {
      this.refuse("calls eval, so what it captures cannot be known", "Use new Function instead.");
    }
    if (parent.type === "AssignmentPattern" && parent.left === identifier) {
      parent = this.tree.parents.get(parent) as Node;
    }
    const variable = this.variable(name);
    const use = useOf(identifier, this.tree);
    const end = identifier.end - this.at;
    if (!variable.places.some((place) => place.end === end)) {
      variable.places.push({ end, shorthand: parent.type === "Property" && parent.shorthand });
    }
    variable.assigned ||= assigned;
    variable.setsProperty ||= use.setsProperty;
    variable.isNested ||= this.above(identifier).slice(0, -1).some(isFunction);
    variable.early ||= this.early.some((span) => covers(span, identifier));
    variable.depth = Math.min(variable.depth, use.depth);
    if (use.member === undefined) variable.members = undefined;
    else variable.members?.push(use.member);
  }

  /** The scope analysis takes a script for a function, and so resolves a free `arguments`. */
  private checkArguments(node: Node): void {
    if (node.type !== "Identifier" || node.name !== "arguments") return;
    const parent = this.tree.parents.get(node) as Node;
    const isName =
      (parent.type === "MemberExpression" && parent.property === node && !parent.computed) ||
      ("computed" in parent && "key" in parent && parent.key === node && !parent.computed);
    if (!isName && this.thisOwner(node) === undefined)
      this.refuse('is an arrow function that uses "arguments" from around it', PASS_IT);
  }
}

const analysed = new Map<string, Syntax>();

export function syntaxOf(text: string): Syntax {
  return cached(analysed, text, (): Syntax => {
    const analysis = new Analysis(text);
    const { type } = analysis.root;
    const isMethod = type === "Property" || type === "MethodDefinition";
    return {
      form: type === "ClassExpression" ? "class" : isMethod ? "method" : "function",
      isConstructor: type === "ClassExpression" || analysis.usesOwnThis,
      hasPrivateMembers:
        analysis.hasPrivateMembers || PRIVATE_HELPERS.some((name) => analysis.free.has(name)),
      free: [...analysis.free.values()],
      edits: analysis.edits,
      withThisCaptured:
        analysis.outerThis.length > 0 ? applyEdits(text, analysis.outerThis) : undefined,
      refusal: analysis.refusal,
    };
  });
}

/** The edits that turn each use of a variable into a use of one of its properties. */
export function throughProperty(variable: FreeVariable, property: string): Edit[] {
  const access = `[${JSON.stringify(property)}]`;
  return variable.places.map(({ end, shorthand }) =>
    insertion(end, shorthand ? `:${variable.name}${access}` : access),
  );
}

export function insertion(at: number, text: string): Edit {
  return { start: at, end: at, text };
}

export function applyEdits(text: string, edits: readonly Edit[]): string {
  let result = "";
  let done = 0;
  for (const edit of edits.toSorted((a, b) => a.start - b.start || a.end - b.end)) {
    result += text.slice(done, edit.start) + edit.text;
    done = edit.end;
  }
  return result + text.slice(done);
}
