// Runs the program once.

import { type ChildProcess, spawnSync } from "node:child_process";
import { mkdirSync } from "node:fs";
import spawn from "cross-spawn";
import { FOLDER_VARIABLE, REVERSED_VARIABLE } from "../features/check/format";
import { type Records, readRecords } from "./records";

export interface Run extends Records {
  readonly stdout: string;
  readonly stderr: string;
  /** The exit code, or the name of a signal. */
  readonly code: number | string;
}

export type Mode = "inline" | "threads" | "reversed";

export class CannotCheck extends Error {}

/** What it leaves running may keep its output open. */
const LAST_OUTPUT_MS = 1000;
const MOST_OUTPUT = 200 * 2 ** 20;

/** Every run reads the same input. It is taken as it comes, since it may never end. */
class Input {
  private readonly chunks: Buffer[] = [];
  private child: ChildProcess | undefined;
  private hasEnded = false;

  constructor() {
    const end = (): void => {
      this.hasEnded = true;
      this.child?.stdin?.end();
    };
    process.stdin.on("data", (chunk: Buffer) => {
      this.chunks.push(chunk);
      this.child?.stdin?.write(chunk);
    });
    process.stdin.on("end", end).on("error", end);
  }

  giveTo(child: ChildProcess): void {
    this.child = child;
    child.stdin?.on("error", () => {});
    for (const chunk of this.chunks) child.stdin?.write(chunk);
    if (this.hasEnded) child.stdin?.end();
  }
}

let input: Input | undefined;
let stopRunning = (): void => {};

/** Ends the run that is under way, with what it has started. */
export function stopRun(): void {
  stopRunning();
}

function finish(
  child: ChildProcess,
  mode: Mode,
  seconds: number,
): Promise<Omit<Run, keyof Records>> {
  const output = { stdout: "", stderr: "" };
  const timers: NodeJS.Timeout[] = [];
  const where = mode === "threads" ? "on threads" : "on one thread";
  return new Promise<Omit<Run, keyof Records>>((resolve, reject) => {
    const giveUp = (why: string): void => {
      stopRunning();
      reject(new CannotCheck(why));
    };
    const late = `The program did not end within ${seconds} s ${where}. Give it a smaller input, or a longer --timeout.`;
    timers.push(setTimeout(giveUp, seconds * 1000, late));
    for (const name of ["stdout", "stderr"] as const) {
      child[name]?.setEncoding("utf8").on("data", (text: string) => {
        output[name] += text;
        if (output[name].length > MOST_OUTPUT)
          giveUp("The program printed over 200 MB. Give it a smaller input.");
      });
    }
    child.on("error", ({ message }) =>
      reject(new CannotCheck(`The command did not start: ${message}.`)),
    );
    child.on("exit", (status, signal) => {
      const end = (): void => resolve({ ...output, code: status ?? String(signal) });
      child.on("close", end);
      timers.push(setTimeout(end, LAST_OUTPUT_MS));
    });
  }).finally(() => {
    for (const timer of timers) clearTimeout(timer);
  });
}

export async function runOnce(
  [command, ...args]: string[],
  mode: Mode,
  folder: string,
  seconds: number,
): Promise<Run> {
  mkdirSync(folder);
  const env = {
    ...process.env,
    [FOLDER_VARIABLE]: folder,
    [REVERSED_VARIABLE]: mode === "reversed" ? "1" : "0",
    GORT_INLINE: mode === "threads" ? "0" : "1",
  };
  const hasGroups = process.platform !== "win32";
  // On Windows, a command such as npm is a script that only a shell can start.
  const child = spawn(command, args, { env, detached: hasGroups });
  stopRunning = () => {
    if (child.pid === undefined || child.exitCode !== null) return;
    if (hasGroups) process.kill(-child.pid, "SIGKILL");
    else spawnSync("taskkill", ["/pid", String(child.pid), "/t", "/f"]);
    child.kill("SIGKILL");
  };
  input ??= new Input();
  input.giveTo(child);
  const ended = await finish(child, mode, seconds);
  return { ...ended, ...(await readRecords(folder)) };
}
