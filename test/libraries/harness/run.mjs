// Runs a project that was built from a program, and says how it went.

import { existsSync, readFileSync, rmSync } from "node:fs";
import { join } from "node:path";
import { node, run } from "../../support/helpers.mjs";

function verdictOf({ agrees, refusal, warnings }) {
  if (refusal) return "refused";
  if (warnings.length > 0) return agrees ? "needlessly warned" : "warned";
  return agrees ? "works" : "silently different";
}

/** Gives the judge's report with the output, a `verdict`, and all of gort's `messages`. */
export async function runProject(folder, entry, env, flags = []) {
  const file = join(folder, "report.json");
  rmSync(file, { force: true });
  const { code, stdout, stderr } = await run(node, [...flags, entry], {
    cwd: folder,
    env: { GOMAXPROCS: "2", ...env },
    limit: 60_000,
  });
  if (code !== 0 || !existsSync(file)) {
    return { verdict: "crashed", messages: [], code, stdout, stderr };
  }
  const report = JSON.parse(readFileSync(file, "utf8"));
  const messages = report.refusal ? [...report.warnings, report.refusal] : report.warnings;
  return { ...report, verdict: verdictOf(report), messages, code, stdout, stderr };
}

/** What a person needs to see of a run that went wrong. */
export function explain({ verdict, messages, goroutine, direct, code, stderr }) {
  if (verdict === "crashed") return `crashed with ${code}\n${stderr}`;
  const said = messages.map(({ code, message }) => `${code}: ${message}`);
  const results = verdict === "refused" ? [] : [`goroutine: ${goroutine}`, `direct: ${direct}`];
  return [verdict, ...said, ...results].join("\n");
}
