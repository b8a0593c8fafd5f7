// A top-level constant that a library made, such as a schema or a logger, is made again on each thread
// from its initialiser, as it would be in an imported module (remaking.ts). A container of
// primitives that the file only reads is copied once to each thread (syntax/unchanging.ts).

import { types } from "node:util";
import { cached } from "../../cached";
import type { Label } from "../../code";
import { attempt, Refusal, wrongResult } from "../../errors";
import { handleInfoOf } from "../../memory/handles";
import { storeJson } from "../../memory/texts";
import type { AnyFunction } from "../../scripts/rebuild";
import type { Script } from "../../scripts/script";
import { placeOf } from "../../scripts/stacks";
import { computedIn } from "../../syntax/calls";
import { isActedOn, isMemo } from "../../syntax/effects";
import { applyEdits, insertion } from "../../syntax/function";
import { effectsOn, shownAs } from "../../syntax/mended-lines";
import { covers, type Node, type Span, type Variable } from "../../syntax/parse";
import { gortCallAt } from "../../syntax/travelling";
import { awaitsIn, initialiserOf, type Tree, unwrap } from "../../syntax/tree";
import { isUnchanging } from "../../syntax/unchanging";
import { findScriptId, type Inspection } from "../../v8/inspector";
import { adviceFor } from "../advice";
import { Kept, keptOf, noteValue, Way } from "../sent-once";
import { Agreement, factsOf, type Original } from "./agreement";
import { noteOriginal, type Watched } from "./changes";
import { Remaking } from "./remaking";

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

const settled = new WeakMap<object, Kept | undefined>();
const made = new WeakMap<Node, Map<string, { readonly value: unknown; readonly kept: Kept }>>();

export class Constants {
  private readonly tree: Tree;
  private readonly remaking: Remaking;

  constructor(
    private readonly script: Script,
    sent: Span,
    scopes: Inspection["scopes"],
    private readonly build: Build,
  ) {
    this.tree = script.tree as Tree;
    this.remaking = new Remaking(script, sent, scopes);
  }

  /** How a captured constant travels, if not as a read-only copy. */
  keptFor(variable: Variable, value: object): Kept | undefined {
    const { remaking } = this;
    if (remaking.makerOf(variable) === undefined) return this.settled(variable, value);
    if (keptOf(value) !== undefined) return void this.refuseLaterSetUp(variable);
    const content = contentOf(value, this.script.id);
    if (content === Content.Data) return this.settled(variable, value);
    if (!remaking.isUntouched(variable)) return undefined;
    const obstacle = remaking.obstacleIn(variable);
    if (obstacle !== undefined && content === Content.Instances) return undefined;
    if (obstacle !== undefined) throw this.refusalOf(variable, obstacle);
    return this.once(variable, value, () => {
      const remade = (): Kept => this.remade(variable, value);
      const kept =
        content === Content.Functions
          ? remade()
          : Object.assign(new Kept(Way.Copy, () => value, this.birthplaceOf(variable)), {
              fallback: remade,
            });
      kept.watched = this.watchedFor(variable);
      if (kept.watched !== 0) noteOriginal(value, kept.watched);
      return kept;
    });
  }

  private refusalOf({ name, defs }: Variable, obstacle: Node): Refusal {
    const refusal = new Refusal(
      `is a library's object, which each thread would have to make again, and ${shownAs(this.tree, obstacle)} ` +
        "in its initialiser may not give the same there",
      "Make it on the thread that uses it.",
    );
    refusal.root = `the captured variable ${name}`;
    refusal.advice = adviceFor({ name, label: this.labelAt(defs[0].node) }, refusal.remedy);
    return refusal;
  }

  private watchedFor(variable: Variable): number {
    const { tree } = this;
    const uses = tree.usesOf(variable).filter((use) => tree.functionAround(use) !== undefined);
    const isMeant = gortCallAt(tree, unwrap(initialiserOf(variable) as Node)) === "perThread";
    if (isMeant || isMemo(tree, uses)) return 0;
    const label = this.labelAt(variable.defs[0].node);
    const watched: Watched = { name: variable.name, label, isActedOn: isActedOn(tree, uses) };
    return attempt(() => storeJson(watched)) ?? 0;
  }

  /** No other variable can have the value of one that is unchanging. */
  private settled(variable: Variable, value: object): Kept | undefined {
    const kept = (): Kept => new Kept(Way.Settled, () => value, this.birthplaceOf(variable));
    return cached(settled, value, () =>
      isUnchanging(this.tree, variable, value) ? kept() : undefined,
    );
  }

  private labelAt(node: Node): Label {
    const { script } = this;
    return { name: "", file: script.file, map: script.map, ...script.locationOf(node) };
  }

  private refuseLaterSetUp(variable: Variable): void {
    const [effect] = effectsOn(this.tree, variable).filter((each) => each.isSetUp);
    if (effect === undefined) return;
    const label = this.labelAt(effect.expression);
    throw wrongResult(
      "GORT_SET_UP_NOT_SEEN",
      `A goroutine gets its own "${variable.name}", and the statement at ${placeOf(label)} sets up only ` +
        `this thread's.${adviceFor({ name: variable.name, label }, "Put that statement in setUp(() => ...).")}`,
    );
  }

  private once(variable: Variable, value: unknown, make: () => Kept, name = variable.name): Kept {
    const known = cached(made, variable.defs[0].node, () => new Map());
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

  /** `value` is undefined if V8 has not kept it. `captured` is the constant that needs it, for a message. */
  private remade(variable: Variable, value?: object, captured = variable): Kept {
    const { name, defs } = variable;
    const { node } = defs[0];
    if (node.type !== "VariableDeclarator" || node.id.type === "Identifier")
      return this.evaluating(variable, name, captured, value);
    // The names of a pattern come from one run of its initialiser.
    const result = `{${this.tree.declaredBy(node).map((each) => each.name)}}`;
    const $all = this.once(
      variable,
      undefined,
      () => this.evaluating(variable, result, captured),
      result,
    );
    const source = (): AnyFunction => this.build(`()=>$all.${name}`, node, { $all });
    return new Kept(Way.Remake, source, this.birthplaceOf(variable));
  }

  /** Has each thread run the declaration, and take `result` from it. */
  private evaluating(variable: Variable, result: string, captured: Variable, value?: object): Kept {
    const { tree } = this;
    const { node } = variable.defs[0];
    const awaits = awaitsIn(node).length > 0;
    const source = (): AnyFunction => {
      const inputs = this.inputsOf(node, captured);
      const init = initialiserOf(variable);
      const computed = init ? computedIn(init) : [];
      const edits = computed.flatMap((part) => [
        insertion(part.start - node.start, `$gort.note(${JSON.stringify(shownAs(tree, part))},(`),
        insertion(part.end - node.start, "))"),
      ]);
      // A constant that V8 has not kept is computed again too, if a call gave it.
      const unkept = tree.referencesIn(node).flatMap(({ resolved: input }) => {
        const isComputed =
          input && inputs[input.name] instanceof Kept && this.remaking.makerOf(input);
        return isComputed && input.defs[0].node.end <= node.start ? [input.name] : [];
      });
      let body = `${init ? "const " : ""}${applyEdits(tree.textOf(node), edits)}\n;return `;
      if (computed.length + unkept.length === 0) body += result;
      else {
        const notes = unkept.map((name) => `$gort.note("${name}",${name});`).join("");
        body = `const $gort=new $gortAgreement($gortOriginal);${notes}${body}$gort.check(${result})`;
        const original: Original = {
          name: captured.name,
          label: this.labelAt(captured.defs[0].node),
          facts: factsOf(value),
        };
        Object.assign(inputs, {
          $gortAgreement: Agreement,
          $gortOriginal: JSON.stringify(original),
        });
      }
      return this.build(`${awaits ? "async" : ""}()=>{${body}}`, node, inputs);
    };
    return new Kept(awaits ? Way.RemakeAwaited : Way.Remake, source, this.birthplaceOf(variable));
  }

  /** The top-level variables that a declaration names. Those that V8 has not kept are made again too. */
  private inputsOf(declaration: Node, captured: Variable): Record<string, unknown> {
    const inputs: Record<string, unknown> = Object.create(null);
    for (const { resolved: input } of this.tree.referencesIn(declaration)) {
      const { node, type } = input?.defs[0] ?? {};
      if (!input || !node || covers(declaration, node) || type === "ImportBinding") continue;
      const seen = this.remaking.read(input);
      inputs[input.name] = seen
        ? seen.value
        : this.once(input, undefined, () => this.remade(input, undefined, captured));
    }
    return inputs;
  }
}
