// A module's top level runs again on each thread that loads it, and so do a set-up and the function of `perThread`.
// One that empties or removes a file would destroy what the main thread has written since. So on other threads those
// calls of `fs` throw when such code makes them.

import fs from "node:fs";
import { syncBuiltinESMExports } from "node:module";
import { attempt, GortError } from "../runtime/errors";
import { framesAbove, isTopLevel } from "../runtime/frames";
import { isLoadingModule, isRepeatingCall, mendedAt } from "../runtime/modules/own-handles";
import { originalOfFrame, pathAt, usersFrames } from "../runtime/scripts/stacks";
import { isInPackage, pathOf, TRUNCATING_FLAGS } from "../runtime/syntax/files";

type Call = (...args: unknown[]) => unknown;

function truncates(flags: unknown): boolean {
  return typeof flags === "number"
    ? (flags & fs.constants.O_TRUNC) !== 0
    : TRUNCATING_FLAGS.test(`${flags}`);
}

function isPath(target: unknown): boolean {
  return typeof target === "string" ? !target.startsWith("/dev/") : target instanceof URL;
}

/** By name: the path whose contents a call with these arguments destroys, if there is one. */
const DESTROYS: Record<string, (path: unknown, ...rest: never[]) => unknown> = {
  open: (path, flags: unknown) => truncates(flags) && path,
  writeFile: (path, _: unknown, options?: { flag?: unknown }) =>
    truncates(options?.flag ?? "w") && path,
  createWriteStream: (path, options?: { flags?: unknown; fd?: unknown }) =>
    options?.fd === undefined && truncates(options?.flags ?? "w") && path,
  copyFile: (_, to: unknown, mode: number) => !(mode & fs.constants.COPYFILE_EXCL) && to,
  cp: (_, to: unknown, options?: { force?: boolean }) => options?.force !== false && to,
  ...Object.fromEntries(
    ["truncate", "rm", "rmdir", "unlink", "rename"].map((name) => [name, (path: unknown) => path]),
  ),
};

/** The top level of one of the program's own modules, if that is making the present call. */
function ownTopLevel(): NodeJS.CallSite | undefined {
  // What a loader does for a module, such as writing its cache, is not the module's own doing.
  const frame = framesAbove(ownTopLevel, Number.POSITIVE_INFINITY).find(
    (each) =>
      isTopLevel(each) ||
      (each.getFileName()?.startsWith("node:internal/modules/") && !each.isAsync()),
  );
  const path = pathOf(frame?.getFileName() ?? "");
  return path === undefined || isInPackage(path) ? undefined : frame;
}

/**
 * A function that every thread runs may be writing a file of that thread's own, which is not new then. A stream opens
 * its file later, so the main thread's may not have done so yet, and the file's age says nothing.
 */
function makerOf(name: string, target: unknown): NodeJS.CallSite | undefined {
  const changedAt = attempt(() => fs.statSync(target as string).ctimeMs) ?? 0;
  const isOld = changedAt < Date.now() - process.uptime() * 1000;
  if (isOld && name !== "createWriteStream") return undefined;
  return usersFrames().find((frame) => !isInPackage(pathAt(frame)));
}

function guarded(name: string, real: Call): Call {
  const destroys = DESTROYS[name.replace(/Sync$/, "")] as Call;
  return new Proxy(real, {
    apply(_, self, args): unknown {
      const target = (isRepeatingCall() || isLoadingModule()) && destroys(...args);
      const frame = !isPath(target)
        ? undefined
        : isRepeatingCall()
          ? makerOf(name, target)
          : ownTopLevel();
      if (!frame) return Reflect.apply(real, self, args);
      const [path, line, column] = originalOfFrame(frame);
      throw new GortError(
        "ERR_THREAD_START",
        `${path}:${line} runs again on each thread, where its ${name}() would destroy what is in ${target}. ` +
          (name === "createWriteStream"
            ? "Open the file for appending."
            : 'Make the call once, in perProcess, from "gort".') +
          mendedAt(path, line, column, true),
      );
    },
  });
}

let isGuarded = false;

/** This loads `fs.promises`, which takes 3 ms, so a thread puts it off until a goroutine needs a module. */
export function guardDestructiveCalls(): void {
  if (isGuarded) return;
  isGuarded = true;
  for (const holder of [fs, fs.promises] as unknown as Record<string, Call>[])
    for (const name of Object.keys(DESTROYS).flatMap((each) => [each, `${each}Sync`]))
      if (name in holder) holder[name] = guarded(name, holder[name]);
  syncBuiltinESMExports();
}
