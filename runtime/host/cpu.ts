// How many cores the process may use, and the GOMAXPROCS variable.

import { readFileSync } from "node:fs";
import { availableParallelism } from "node:os";
import { posix } from "node:path";
import { attempt } from "../errors";
import { Limit } from "../memory/map";
import { warn } from "../thread/warnings";

type Read = (path: string) => string | undefined;

function readIfPresent(path: string): string | undefined {
  return attempt(() => readFileSync(path, "utf8"));
}

function quotaIn(folder: string, isV2: boolean, read: Read): number {
  const [quota, period] = isV2
    ? (read(`${folder}/cpu.max`)?.trim().split(" ") ?? [])
    : [read(`${folder}/cpu.cfs_quota_us`), read(`${folder}/cpu.cfs_period_us`)];
  const cores = Number(quota) / Number(period);
  return cores > 0 ? cores : Number.POSITIVE_INFINITY;
}

/** The tightest CPU quota of this process's cgroup and those above it; Infinity if there is none. */
function cgroupQuota(read: Read): number {
  const groups = (read("/proc/self/cgroup") ?? "").split("\n").map((line) => line.split(":"));
  let least = Number.POSITIVE_INFINITY;
  for (const mount of (read("/proc/self/mountinfo") ?? "").split("\n")) {
    const [where, what = ""] = mount.split(" - ");
    const [type, , options = ""] = what.split(" ");
    const isV2 = type === "cgroup2";
    if (!isV2 && !(type === "cgroup" && options.split(",").includes("cpu"))) continue;
    const [, , , root, top] = where.split(" ");
    const group = groups.find(([, names]) =>
      isV2 ? names === "" : names?.split(",").includes("cpu"),
    );
    const below = posix.relative(root, group?.slice(2).join(":") ?? root);
    const steps = below === "" || below.startsWith("..") ? [] : below.split("/");
    for (let depth = 0; depth <= steps.length; depth++) {
      least = Math.min(least, quotaIn(posix.join(top, ...steps.slice(0, depth)), isV2, read));
    }
  }
  return least;
}

/** Some versions of Node ignore a quota and others round it down, so it is read here. */
export function usableCores(read: Read, reported: number): number {
  const quota = cgroupQuota(read);
  if (quota === Number.POSITIVE_INFINITY) return reported;
  const list = /^Cpus_allowed_list:\s*(\S+)/m.exec(read("/proc/self/status") ?? "")?.[1];
  const allowed = list?.split(",").reduce((sum, range) => {
    const [first, last = first] = range.split("-").map(Number);
    return sum + last - first + 1;
  }, 0);
  return Math.min(Math.ceil(quota), allowed || reported);
}

let cores = 0;

export function detectCores(): number {
  cores ||= usableCores(readIfPresent, availableParallelism());
  return cores;
}

/** `wanted` is a whole number from 1 up. */
export function capProcs(wanted: number, name: string): number {
  if (wanted <= Limit.Procs) return wanted;
  warn(`${name} is more than gort's limit. Using ${Limit.Procs}.`);
  return Limit.Procs;
}

export function defaultProcs(): number {
  const fallback = Math.min(detectCores(), Limit.Procs);
  const text = process.env.GOMAXPROCS?.trim() ?? "";
  if (text === "") return fallback;
  const name = `GOMAXPROCS=${JSON.stringify(text)}`;
  if (/^\+?\d+$/.test(text) && Number(text) >= 1) return capProcs(Number(text), name);
  warn(`${name} is not a whole number from 1 to ${Limit.Procs}. Using ${fallback}.`);
  return fallback;
}
