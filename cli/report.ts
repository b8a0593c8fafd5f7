// What `gort check` prints.

import { isAbsolute, relative } from "node:path";
import type { PlaceRecord } from "../features/check/format";
import type { Difference, Verdict } from "./judge";

export interface Finding {
  readonly title: string;
  readonly verdict: Verdict;
  /** Undefined for the output and the exit code. */
  readonly uses?: PlaceRecord["uses"];
}

const WIDTH = 200;
const LEAD = 60;
const MOST_USES = 12;

const REMEDIES: Record<string, string> = {
  "the thread's own module":
    "Each thread loads its own copy of a module. Where the main thread sets one up, write setUp(() => ...) around " +
    "that call. Where it keeps state between calls, as a seeded generator does, set that state in each call, " +
    "from an argument.",
  "made again":
    "Each thread makes its own of a constant that a library made. Put all of its set-up in perThread(() => ...), " +
    "or make it in each call, from an argument.",
  "copied once":
    "A thread does not see later changes to what is copied once. Pass it as an argument.",
};
const GLOBAL_REMEDY =
  "Each thread has its own globals, such as Math.random. Where the main thread replaces one, write " +
  "setUp(() => ...) around that call.";
const COPY_REMEDY =
  "A copy of a library's object may not work as the original does. Send text, bytes or plain data instead.";

function shortened(path: string): string {
  const near = isAbsolute(path) ? relative(process.cwd(), path) : path;
  return near.startsWith("..") ? path : near;
}

export function titleOf({ place, name }: PlaceRecord): string {
  return `${shortened(place)} ${name || "<anonymous>"}`;
}

function escaped(character: string): string {
  const short = JSON.stringify(character).slice(1, -1);
  return short !== character
    ? short
    : `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** The program's text must not drive the terminal. */
function excerpt(text: string, from = 0): string {
  const part = text.slice(from, from + WIDTH).replace(/[\p{Cc}\p{Zl}\p{Zp}]/gu, escaped);
  return `${from > 0 ? "..." : ""}${part}${text.length > from + WIDTH ? "..." : ""}`;
}

function valueLines({ given, inline, threads }: Difference): string[] {
  let same = 0;
  while (same < inline.length && inline[same] === threads[same]) same++;
  const from = same > WIDTH - LEAD && inline !== threads ? same - LEAD : 0;
  return [
    ...(given ? [`  given:      ${excerpt(given)}`] : []),
    `  one thread: ${excerpt(inline, from)}`,
    `  threads:    ${excerpt(threads, from)}`,
    ...(inline === threads ? ["  They differ further in than is shown."] : []),
  ];
}

function useLines(uses: PlaceRecord["uses"], most: number): string[] {
  const all = new Set(
    uses.map(
      ({ name, travel, from }) => `    ${name}: ${travel}${from ? `, ${shortened(from)}` : ""}`,
    ),
  );
  const lines = [...all].slice(0, most);
  if (all.size > most) lines.push(`    and ${all.size - most} more, which --verbose shows`);
  return ["  It uses:", "    its arguments: copied", ...lines];
}

function remedyLines(uses: PlaceRecord["uses"]): string[] {
  const remedies = Object.entries(REMEDIES).filter(([way]) =>
    uses.some(({ travel }) => travel === way),
  );
  const likely =
    remedies.length > 0 ? remedies.map(([, remedy]) => remedy) : [GLOBAL_REMEDY, COPY_REMEDY];
  return likely.map((remedy) => `  ${remedy}`);
}

export function report(findings: readonly Finding[], isVerbose: boolean): string {
  const differing = findings.filter(({ verdict }) => verdict.kind === "differs");
  const lines = findings.flatMap(({ title, verdict, uses }) => {
    const travel = uses ? useLines(uses, isVerbose ? Number.POSITIVE_INFINITY : MOST_USES) : [];
    if (verdict.kind === "differs")
      return [
        `DIFFERS  ${title}`,
        ...valueLines(verdict),
        ...travel,
        ...(uses ? remedyLines(uses) : []),
      ];
    const head =
      verdict.kind === "agrees" ? `agrees   ${title}` : `not judged  ${title}: ${verdict.why}`;
    return isVerbose ? [head, ...travel] : verdict.kind === "agrees" ? [] : [head];
  });
  if (differing.length > 0 && differing.every(({ uses }) => uses === undefined))
    lines.push(
      "No goroutine's result was seen to differ. Look at what they send or print, at the order in which they end, " +
        `and at what is copied. ${COPY_REMEDY}`,
    );
  const places = findings.filter(({ uses }) => uses !== undefined);
  const count = (kind: Verdict["kind"]): number =>
    places.filter(({ verdict }) => verdict.kind === kind).length;
  const tally = `Places: ${count("agrees")} agree, ${count("differs")} differ, ${count("unjudged")} not judged.`;
  const summary =
    differing.length > 0
      ? "Threads give another answer than one thread."
      : count("agrees") > 0
        ? "No difference was found."
        : "No place could be judged. Give the program fixed inputs, so that it does the same each time.";
  return [...lines, `${summary} ${tally}`].join("\n");
}

/** gort's own warnings in what the runs printed, each once. */
export function warningsIn(outputs: readonly string[]): string[] {
  const found = outputs.flatMap(
    (text) => text.match(/(?<=^\(node:\d+\) )(\[\w+\] )?Gort(Warning|Error): .*/gm) ?? [],
  );
  return [...new Set(found)].map((warning) => `WARNING  ${warning.replace(/\p{Cc}/gu, escaped)}`);
}
