// The `gort` command.

import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { judgeExit, judgeOutput, judgePlace } from "./judge";
import { type Finding, report, titleOf, warningsIn } from "./report";
import { CannotCheck, type Mode, type Run, runOnce, stopRun } from "./runs";

const HELP = `Usage: gort check [options] app.js [arguments]
       gort check [options] -- any command

Runs a program with its goroutines on the main thread, then on threads, then on the main thread
in another order. It compares what the goroutines of each place gave, the output and the exit
code. What differs between the two runs on one thread is listed, and not judged.

The program runs several times, side effects and all.

Options:
  --verbose            Show every place, and how each thing that its function uses travels
  --timeout <seconds>  Give up on a run that takes longer (600)
  -h, --help           Show this text

It exits with 0 if all agree, 1 if not, and 2 if it could not check.`;

const enum Exit {
  Agrees,
  Differs,
  Unchecked,
}

interface Request {
  readonly command: string[];
  readonly isVerbose: boolean;
  readonly seconds: number;
}

const MODES: [Mode, string][] = [
  ["inline", "on one thread"],
  ["threads", "on threads"],
  // Last, so that a date which is the same in both inline runs is the same on threads.
  ["reversed", "on one thread, in another order"],
];
const LONGEST_SECONDS = 2_000_000;
const LAST_LINES = 15;

function misused(what: string): CannotCheck {
  return new CannotCheck(`${what} See gort --help.`);
}

/** Undefined if help is wanted. The options end at the program, whose own they may be too. */
function parse([verb, ...rest]: string[]): Request | undefined {
  if (["--help", "-h", "help"].includes(verb)) return undefined;
  if (verb !== "check")
    throw misused(verb ? `"${verb}" is not a command.` : "Give a command: gort check app.js.");
  let [isVerbose, seconds] = [false, 600];
  while (rest[0]?.startsWith("-") && rest[0] !== "--") {
    const [option, value] = (rest.shift() as string).split(/=(.*)/);
    if (option === "--help" || option === "-h") return undefined;
    if (option === "--verbose") isVerbose = true;
    else if (option === "--timeout") seconds = Number(value ?? rest.shift());
    else
      throw misused(
        `${option} is not an option. For Node's own, write gort check -- node ${option} app.js.`,
      );
  }
  if (!(seconds > 0 && seconds <= LONGEST_SECONDS))
    throw misused(`--timeout takes a number of seconds, up to ${LONGEST_SECONDS}.`);
  const isCommand = rest[0] === "--";
  if (rest.length === (isCommand ? 1 : 0)) throw misused("Name the program to check.");
  if (!isCommand && ![rest[0], `${rest[0]}.js`].some((path) => existsSync(path)))
    throw misused(
      `There is no file ${rest[0]}. For a command, write gort check -- ${rest.join(" ")}.`,
    );
  return { command: isCommand ? rest.slice(1) : [process.execPath, ...rest], isVerbose, seconds };
}

function wholeOf(runs: readonly Run[]): Finding[] {
  const whole: Finding[] = [
    { title: "the output", verdict: judgeOutput(runs, "stdout") },
    { title: "the exit code", verdict: judgeExit(runs) },
  ];
  // Node prints an uncaught error with a line of the source that threw it, which on threads is gort's.
  if (runs.every(({ code }) => code === 0))
    whole.push({ title: "stderr", verdict: judgeOutput(runs, "stderr") });
  return whole;
}

/** A time or an order may be the same twice by chance. A difference stands if `again` shows the very same. */
function confirmed(whole: Finding[], again: Finding[]): Finding[] {
  return whole.map((finding) => {
    const other = again.find(({ title }) => title === finding.title)?.verdict;
    const isAgain =
      other?.kind === "differs" &&
      finding.verdict.kind === "differs" &&
      other.inline === finding.verdict.inline;
    if (finding.verdict.kind !== "differs" || isAgain) return finding;
    return {
      ...finding,
      verdict: { kind: "unjudged", why: "it does not differ in the same way each time" },
    };
  });
}

function findingsIn(runs: readonly Run[], whole: Finding[]): Finding[] {
  const mayBeOrder = whole.every(({ verdict }) => verdict.kind !== "differs");
  const [first, threads, second] = runs.map(({ places }) => places);
  const places = [...new Map([...first, ...second, ...threads])].map(([key, { record }]) => ({
    title: titleOf(record),
    verdict: judgePlace(
      runs.map((run) => run.places.get(key)),
      mayBeOrder,
    ),
    uses: record.uses,
  }));
  return [
    ...places.sort((a, b) => a.title.localeCompare(b.title, "en", { numeric: true })),
    ...whole,
  ];
}

function endOf({ code, stderr }: Run): string {
  const tail = stderr.trimEnd().split("\n").slice(-LAST_LINES).join("\n");
  return `exited with ${code}${tail && `, after this:\n${tail}`}`;
}

async function check({ command, isVerbose, seconds }: Request): Promise<Exit> {
  console.log("gort check runs the program several times, side effects and all.");
  const folder = mkdtempSync(join(tmpdir(), "gort-check-"));
  process.on("exit", () => rmSync(folder, { recursive: true, force: true }));
  const runs: Run[] = [];
  const runEach = async (modes: typeof MODES): Promise<void> => {
    for (const [mode, description] of modes) {
      console.log(`  ${runs.length + 1}. ${description}`);
      runs.push(await runOnce(command, mode, join(folder, String(runs.length)), seconds));
    }
  };
  const isDifferent = ({ verdict }: Finding): boolean => verdict.kind === "differs";
  await runEach(MODES);
  let whole = wholeOf(runs);
  if (whole.some(isDifferent) && !findingsIn(runs, []).some(isDifferent)) {
    await runEach(MODES.slice(1));
    whole = confirmed(whole, wholeOf([runs[0], ...runs.splice(MODES.length)]));
  }
  const findings = findingsIn(runs, whole);
  const differs = findings.some(isDifferent);
  for (const warning of warningsIn(runs.map(({ stderr }) => stderr))) console.log(warning);
  if (!differs && runs[1].hasCrashed && runs[1].code !== 0)
    throw new CannotCheck(`The program fails on one thread too. It ${endOf(runs[1])}`);
  if (!differs && runs.every(({ places }) => places.size === 0))
    throw new CannotCheck(
      `No goroutine ran, so there is nothing to compare. The program ${endOf(runs[0])}`,
    );
  console.log(report(findings, isVerbose));
  if (runs[1].code !== 0) console.log(`On threads, the program ${endOf(runs[1])}`);
  if (differs) return Exit.Differs;
  const isAnyJudged = findings.some(({ uses, verdict }) => uses && verdict.kind === "agrees");
  return isAnyJudged ? Exit.Agrees : Exit.Unchecked;
}

async function main(): Promise<Exit> {
  try {
    const request = parse(process.argv.slice(2));
    if (request !== undefined) return await check(request);
    console.log(HELP);
    return Exit.Agrees;
  } catch (error) {
    console.error(error instanceof CannotCheck ? `gort could not check. ${error.message}` : error);
    return Exit.Unchecked;
  }
}

for (const signal of ["SIGINT", "SIGTERM", "SIGHUP"]) {
  process.on(signal, () => {
    stopRun();
    process.exit(Exit.Unchecked);
  });
}

// Its input, or what the program has left running, may still be open.
main().then((code) => process.stdout.write("", () => process.exit(code)));
