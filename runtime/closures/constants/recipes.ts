// Makes a constant again from the values that went into the original, though V8 has not kept those.
//
//   1. Its recipe runs, and notes each value that it computes on the way (syntax/computed.ts).
//   2. Each is looked for in the result. The original has its own in the same place (facts.ts).
//   3. If any differs, the recipe runs once more, with the original's values in place of their expressions.
//
// What cannot be found so is warned of or refused, by its Rule.

import type { Label } from "../../code";
import { GortError, wrongResult } from "../../errors";
import { placeOf } from "../../scripts/stacks";
import { type Computed, Rule } from "../../syntax/computed";
import { adviceFor } from "../advice";
import { counterparts, type Facts, factsOf, spell, unspell } from "./facts";

/** A constant's initialiser, as a function. It gives a promise if it awaits. */
type Recipe = (run: Run) => unknown;

/** What the sender says of the constant. */
export interface Original {
  readonly name: string;
  readonly label: Label;
  readonly awaits: boolean;
  /** As JSON, which most threads have no need to parse. */
  readonly facts: string;
}

interface Note {
  readonly run: Run;
  readonly key: string;
  readonly computed: Computed;
  readonly value: unknown;
  /** Its spelling, or those of a plain object's parts as they were then. */
  readonly texts: readonly string[];
  isConfirmed: boolean;
}

/** By the spelling of a value of this thread's: the original's. */
type Corrections = ReadonlyMap<string, string>;

const MOST_PARTS = 64;

/** The constants that V8 has not kept, which all that name them on this thread share. */
const runs = new WeakMap<Recipe, Run>();

/** The places in plain objects and arrays that hold something with a spelling. None, if there are many. */
function partsOf(value: unknown): [holder: object, key: string][] {
  const isPlain = (each: unknown): each is object =>
    Array.isArray(each) ||
    (Object(each) === each && Object.getPrototypeOf(each) === Object.prototype);
  const parts: [object, string][] = [];
  const holders = new Set(isPlain(value) ? [value] : []);
  for (const holder of holders) {
    for (const key of Object.keys(holder)) {
      const part = Reflect.getOwnPropertyDescriptor(holder, key)?.value;
      if (spell(part) !== undefined) parts.push([holder, key]);
      else if (isPlain(part)) holders.add(part);
      if (parts.length + holders.size > MOST_PARTS) return [];
    }
  }
  return parts;
}

function textsOf(value: unknown): string[] {
  const parts = partsOf(value).map(([holder, key]) => Reflect.get(holder, key));
  return [value, ...parts].flatMap((each) => spell(each) || []);
}

function corrected(value: unknown, text: string | undefined, corrections: Corrections): unknown {
  const other = corrections.get(text ?? "");
  return (other === undefined ? undefined : unspell(other, value)) ?? value;
}

/** One evaluation of a recipe. Its text calls `has`, `get`, `note` and `need`. */
class Run {
  value: unknown;
  readonly notes = new Map<string, Note>();
  readonly needs = new Set<Run>();
  /** The spellings that its result was found to have where the original has them. */
  readonly traced = new Set<string>();

  constructor(readonly recipe: Recipe) {}

  start(): this {
    this.value = this.recipe(this);
    return this;
  }

  has(_key: string): boolean {
    return false;
  }

  note(key: string, computed: Computed, value: unknown): unknown {
    const texts = textsOf(value);
    if (spell(value) !== undefined) {
      // What only went into this value no longer matters.
      for (const [inner, { computed: each }] of this.notes)
        if (each.start >= computed.start && each.end <= computed.end) this.notes.delete(inner);
    }
    this.notes.set(key, { run: this, key, computed, value, texts, isConfirmed: false });
    return value;
  }

  protected runOf(recipe: Recipe): Run {
    if (!runs.has(recipe)) runs.set(recipe, new Run(recipe).start());
    return runs.get(recipe) as Run;
  }

  need(recipe: Recipe): unknown {
    const run = this.runOf(recipe);
    this.needs.add(run);
    return run.value;
  }

  /** With those of the constants that it is made from. */
  allNotes(): Note[] {
    const all = new Set<Run>([this]);
    for (const run of all) for (const each of run.needs) all.add(each);
    return [...all].flatMap((run) => [...run.notes.values()]);
  }
}

/** Repeats an earlier run with corrections, and those of its needs that they touch. */
class Rerun extends Run {
  constructor(
    private readonly earlier: Run,
    private readonly corrections: Corrections,
    readonly redone = new Map<Recipe, Run>(),
  ) {
    super(earlier.recipe);
  }

  override has(key: string): boolean {
    return spell(this.earlier.notes.get(key)?.value) !== undefined;
  }

  get(key: string): unknown {
    const { computed, value, texts } = this.earlier.notes.get(key) as Note;
    return super.note(key, computed, corrected(value, texts[0], this.corrections));
  }

  override note(key: string, computed: Computed, value: unknown): unknown {
    const earlier = this.earlier.notes.get(key)?.texts ?? [];
    const parts = partsOf(value).filter(([holder, name]) => spell(Reflect.get(holder, name)));
    parts.forEach(([holder, name], index) => {
      if (parts.length === earlier.length && this.corrections.has(earlier[index]))
        Reflect.set(
          holder,
          name,
          corrected(Reflect.get(holder, name), earlier[index], this.corrections),
        );
    });
    return super.note(key, computed, value);
  }

  protected override runOf(recipe: Recipe): Run {
    const earlier = [...this.earlier.needs].find((each) => each.recipe === recipe);
    const isTouched = ({ texts }: Note): boolean =>
      texts.some((text) => this.corrections.has(text));
    if (!earlier?.allNotes().some(isTouched)) return super.runOf(recipe);
    if (!this.redone.has(recipe))
      this.redone.set(recipe, new Rerun(earlier, this.corrections, this.redone).start());
    return this.redone.get(recipe) as Run;
  }
}

/** Computes one value again, and stops the recipe there, before anything is made from it. */
class Probe extends Run {
  differs = false;

  constructor(private readonly doubted: Note) {
    super(doubted.run.recipe);
  }

  override note(key: string, _: Computed, value: unknown): unknown {
    if (key !== this.doubted.key) return value;
    this.differs = spell(value) !== this.doubted.texts[0];
    throw this;
  }
}

/** Yields each result that may need awaiting. */
type Steps<T> = Generator<unknown, T, unknown>;

function* comesOutOtherwise(note: Note): Steps<boolean> {
  const probe = new Probe(note);
  try {
    yield probe.start().value;
  } catch {
    // It has stopped, as it was meant to.
  }
  return probe.differs;
}

/** Marks the notes that agree with the original, and gives what it has in place of the others. */
function compare(run: Run, made: unknown, original: Original): Corrections {
  const notes = run.allNotes().filter((note) => !note.isConfirmed && note.texts.length > 0);
  const corrections = new Map<string, string>();
  if (notes.length === 0) return corrections;
  const all = run.allNotes().flatMap((note) => note.texts);
  const found = counterparts(all, factsOf(made), JSON.parse(original.facts) as Facts);
  for (const [text, others] of found) if (others.has(text)) run.traced.add(text);
  for (const note of notes) {
    note.isConfirmed = note.texts.every(
      (text) => found.get(text)?.size === 1 && found.get(text)?.has(text),
    );
    for (const text of note.texts) {
      const others = [...(found.get(text) ?? [])].filter((other) => other !== text);
      // A short text may also be somewhere else by chance, and the same on both threads there.
      const isSure = found.get(text)?.size === 1 || note.computed.rule !== Rule.Doubted;
      if (others.length === 1 && isSure) corrections.set(text, others[0]);
    }
  }
  return corrections;
}

function refusal({ name, label }: Original, { shown }: Computed): GortError {
  return new GortError(
    "ERR_NOT_SENDABLE",
    `Cannot make "${name}" again on another thread: it is made from "${shown}", which V8 has not kept. ` +
      `Put its initialiser in perThread(() => ...).${adviceFor({ name, label })}`,
  );
}

function* judge(note: Note, original: Original): Steps<void> {
  const { rule, shown } = note.computed;
  const isSpelled = spell(note.value) !== undefined;
  const isObject = Object(note.value) === note.value;
  if (rule === Rule.OnlyPrimitive && isObject) throw refusal(original, note.computed);
  if (note.isConfirmed || (isObject && note.texts.length === 0)) return;
  if (rule >= Rule.Needed || (rule === Rule.PrimitiveNeeded && !isObject))
    throw refusal(original, note.computed);
  if (!isSpelled || (rule !== Rule.Varies && !(yield* comesOutOtherwise(note)))) return;
  const place = placeOf(original.label);
  throw wrongResult(
    "GORT_SET_UP_NOT_SEEN",
    `Each thread makes its own "${original.name}" (${place}), and ${shown} gives another value there. For ` +
      "the one value, put that in a constant of its own, and the rest of the initialiser in perThread(() => ...).",
  );
}

function* steps(recipe: Recipe, original: Original): Steps<unknown> {
  let run = runs.get(recipe) ?? new Run(recipe).start();
  let made = yield run.value;
  const corrections = compare(run, made, original);
  if (corrections.size > 0) {
    const again = new Rerun(run, corrections).start();
    const second = yield again.value;
    // A fact that has not followed its value was no trace of it, and then the first result stands.
    compare(again, second, original);
    if ([...corrections.values()].every((text) => again.traced.has(text))) {
      for (const [each, redone] of again.redone) runs.set(each, redone);
      [run, made] = [again, second];
    }
  }
  for (const note of run.allNotes()) yield* judge(note, original);
  runs.set(recipe, run);
  return made;
}

async function awaiting(work: Steps<unknown>): Promise<unknown> {
  let step = work.next();
  while (!step.done) {
    step = await Promise.resolve(step.value).then(
      (value) => work.next(value),
      (error) => work.throw(error),
    );
  }
  return step.value;
}

/** `sent` is an Original, as JSON. */
export function remake(recipe: Recipe, sent: string): unknown {
  const original: Original = JSON.parse(sent);
  const work = steps(recipe, original);
  if (original.awaits) return awaiting(work);
  let step = work.next();
  while (!step.done) step = work.next(step.value);
  return step.value;
}
