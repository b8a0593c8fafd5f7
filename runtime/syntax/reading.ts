// Proves that a file only ever reads a value. It follows each use, through local names, callbacks and the
// file's own functions, knowing which of the value's objects each expression may be. Whatever it cannot
// follow counts as a change.

import { keyName, type Node, type Variable } from "./parse";
import { Gives, READING_METHODS } from "./reading-methods";
import { copiesValues, functionAt, gortCallAt } from "./travelling";
import { chainOf, isFunction, type Tree } from "./tree";
import { isTarget } from "./uses";

type Objects = readonly object[];
type Call = Node & { type: "CallExpression" | "NewExpression" };

const ONLY_LOOKS =
  /^(Object\.(keys|hasOwn)|Array\.isArray|JSON\.stringify|String|Number|Boolean|structuredClone|(console|Math)\.\w+)$/;
const LISTS = /^(Object\.values|Array\.from|Set|Map)$/;
const LOOKS =
  /^(Binary|Unary)Expression|^(TemplateLiteral|SwitchCase|(If|While|DoWhile|For|ForIn|Switch|Expression)Statement)$/;
const PASSES_ON = /^(Logical|Conditional|Sequence|Chain|Await)Expression$/;
const MOST_STEPS = 5000;

export class Reading {
  private steps = 0;
  private readonly followed = new Map<Variable, Set<Objects>>();
  private readonly memberLists = new Map<Objects, Objects>();

  /** `partsOf` gives the objects directly inside one. `isExempt` is for uses that are over and done. */
  constructor(
    private readonly tree: Tree,
    private readonly partsOf: (object: object) => object[],
    private readonly isExempt: (use: Node) => boolean,
    private readonly isTopLevel: (variable: Variable) => boolean,
  ) {}

  onlyReads(variable: Variable, objects: Objects): boolean {
    const seen = this.followed.get(variable) ?? new Set();
    if (seen.has(objects)) return true;
    this.followed.set(variable, seen.add(objects));
    const isRead = (use: Node): boolean => this.tree.references.get(use)?.isRead() === true;
    return this.tree
      .usesOf(variable)
      .every((use) => !isRead(use) || this.isExempt(use) || this.flows(use, objects));
  }

  private members(objects: Objects, key?: string): Objects {
    if (key !== undefined) {
      return objects.flatMap((object) =>
        this.partsOf([Reflect.getOwnPropertyDescriptor(object, key)?.value]),
      );
    }
    if (!this.memberLists.has(objects))
      this.memberLists.set(objects, [...new Set(objects.flatMap(this.partsOf))]);
    return this.memberLists.get(objects) as Objects;
  }

  /** Stands for a new list of these. */
  private list(objects: Objects): Objects {
    return objects.length === 0 ? [] : [objects];
  }

  /** What iterating gives. */
  private items(objects: Objects): Objects {
    const members = this.members(objects);
    return objects.some((each) => each instanceof Map)
      ? [...members, ...this.list(members)]
      : members;
  }

  private binds(pattern: Node | null | undefined, objects: Objects): boolean {
    if (!pattern || objects.length === 0) return true;
    switch (pattern.type) {
      case "Identifier": {
        const variable = this.tree.variableAt(pattern) ?? this.tree.parameterAt(pattern);
        // Another constant that is sent would be copied apart, and lose what the two have in common.
        const isSent = (use: Node): boolean =>
          this.tree.functionAround(use) !== this.tree.functionAround(pattern);
        if (
          variable === undefined ||
          (this.isTopLevel(variable) &&
            (this.tree.isExported(variable) || this.tree.usesOf(variable).some(isSent)))
        )
          return false;
        return this.onlyReads(variable, objects);
      }
      case "AssignmentPattern":
        return this.binds(pattern.left, objects);
      case "ArrayPattern":
        return pattern.elements.every((each) => this.binds(each, this.items(objects)));
      case "ObjectPattern":
        return pattern.properties.every((each) =>
          each.type === "Property"
            ? this.binds(each.value, this.members(objects, keyName(each.key, each.computed)))
            : this.binds(each, this.members(objects)),
        );
      case "RestElement":
        return this.binds(pattern.argument, this.list(objects));
      case "VariableDeclaration":
        return this.binds(pattern.declarations[0].id, objects);
      default:
        return false;
    }
  }

  /** `given` is what each argument may be. */
  private calls(callee: Node | undefined, given: readonly Objects[]): boolean {
    if (callee === undefined || given.every((objects) => objects.length === 0)) return true;
    const fn = functionAt(this.tree, callee);
    const variable = this.tree.variableAt(callee);
    if (
      !fn ||
      !("params" in fn) ||
      this.tree.referencesIn(fn).some(({ identifier }) => identifier.name === "arguments") ||
      (variable && !this.tree.isStable(variable))
    )
      return false;
    return fn.params.every((each, index) =>
      this.binds(
        each,
        each.type === "RestElement" ? given.slice(index).flat() : (given[index] ?? []),
      ),
    );
  }

  private method(call: Call, name: string, objects: Objects): boolean {
    const method = READING_METHODS.get(name);
    if (method === undefined) return false;
    const { gives, callback, folds } = method;
    const members = this.members(objects);
    // A Map's callback gets a key too.
    const given = folds ? [members, members, [], objects] : [members, members, objects];
    if (callback !== undefined && !this.calls(call.arguments[0], given)) return false;
    if (gives === Gives.View || (name === "slice" && objects.some(Buffer.isBuffer)))
      return this.flows(call, objects);
    if (gives === Gives.Member || (folds && call.arguments.length < 2))
      return this.flows(call, members);
    if (gives === Gives.Members) return this.flows(call, this.list(members));
    // A callback's `return` of an object is not followed, and so counts as a change.
    return gives !== Gives.Entries || this.flows(call, this.list(this.list(members)));
  }

  private argument(call: Call, node: Node, objects: Objects): boolean {
    const { root, names } = chainOf(call.callee);
    const isGlobal = root.type === "Identifier" && this.tree.variableAt(root) === undefined;
    const name = isGlobal ? [root.name, ...names].join(".") : "";
    if (ONLY_LOOKS.test(name) && call.arguments.every((each) => !isFunction(each))) return true;
    if (copiesValues(this.tree, call)) return true;
    if (LISTS.test(name) && call.arguments.length === 1) {
      return this.flows(
        call,
        this.list([...this.items(objects), ...this.members(this.members(objects))]),
      );
    }
    if (name === "Object.entries")
      return this.flows(call, this.list(this.list(this.members(objects))));
    if (call.arguments.some((each) => each.type === "SpreadElement")) return false;
    return this.calls(
      call.callee,
      call.arguments.map((each) => (each === node ? objects : [])),
    );
  }

  /** To every place that calls the function. A result that comes from another thread is a copy. */
  private returns(fn: Node | undefined, objects: Objects): boolean {
    const { tree } = this;
    const holder = fn && tree.parents.get(fn);
    if (!fn || !holder || !("generator" in fn) || fn.generator || fn.async) return false;
    if (gortCallAt(tree, holder) === "go" && copiesValues(tree, holder)) return true;
    const name = keyName((holder.type === "VariableDeclarator" ? holder.id : fn.id) ?? fn, false);
    const variable =
      holder.type === "VariableDeclarator" || fn.type === "FunctionDeclaration"
        ? tree.declaredAround(fn, name)
        : undefined;
    if (variable === undefined || tree.isExported(variable)) return false;
    return tree.usesOf(variable).every((use) => {
      const call = tree.parents.get(use) as Node;
      if (copiesValues(tree, call)) return true;
      return call.type === "CallExpression" && call.callee === use && this.flows(call, objects);
    });
  }

  /** Whether nothing can change `objects` by way of an expression that may be one of them. */
  private flows(node: Node, objects: Objects): boolean {
    if (objects.length === 0) return true;
    if (++this.steps > MOST_STEPS) return false;
    const { tree } = this;
    const parent = tree.parents.get(node) as Node;
    const outer = tree.parents.get(parent) as Node;
    switch (parent.type) {
      case "MemberExpression": {
        if (parent.object !== node) return true;
        const key = keyName(parent.property, parent.computed);
        if (
          isTarget(parent, tree.parents) ||
          key === "buffer" ||
          outer.type === "TaggedTemplateExpression"
        )
          return false;
        if (outer.type === "CallExpression" && outer.callee === parent)
          return this.method(outer, key ?? "", objects);
        return this.flows(parent, this.members(objects, key));
      }
      case "CallExpression":
      case "NewExpression":
        return parent.callee !== node && this.argument(parent, node, objects);
      case "VariableDeclarator":
        return this.binds(parent.id, objects);
      case "AssignmentPattern":
        return this.binds(parent.left, objects);
      case "AssignmentExpression":
        if (!/^(|\?\?|\|\||&&)=$/.test(parent.operator)) return true;
        return this.binds(parent.left, objects) && this.flows(parent, objects);
      case "ForOfStatement":
        return this.binds(parent.left, this.items(objects));
      case "SpreadElement":
        if (outer.type === "CallExpression" || outer.type === "NewExpression")
          return this.items(objects).length === 0;
        return this.flows(
          outer,
          outer.type === "ArrayExpression" ? this.list(this.items(objects)) : objects,
        );
      case "ArrayExpression":
        return this.flows(parent, this.list(objects));
      case "ReturnStatement":
        return this.returns(tree.functionAround(parent), objects);
      case "ArrowFunctionExpression":
        return this.returns(parent, objects);
      default:
        if (parent.type === "TemplateLiteral" && outer.type === "TaggedTemplateExpression")
          return false;
        return (
          LOOKS.test(parent.type) || (PASSES_ON.test(parent.type) && this.flows(parent, objects))
        );
    }
  }
}
