import { configure, numCPU } from "gort";
import { expect, onTestFinished, test, vi } from "vitest";
import { usableCores } from "../../build/runtime/host/cpu.js";
import { program } from "../support/helpers.mjs";

test.each([
  [" 4 ", 4, false],
  ["+03", 3, false],
  ["", numCPU(), false],
  ["0", numCPU(), true],
  ["-1", numCPU(), true],
  ["2.5", numCPU(), true],
  ["four", numCPU(), true],
  ["100000", 256, true],
])("GOMAXPROCS=%j gives %i", async (GOMAXPROCS, expected, warns) => {
  const { stdout, stderr } = await program("console.log(await go(gomaxprocs));", {
    env: { GOMAXPROCS },
  });
  expect(Number(stdout)).toBe(expected);
  expect(stderr.match(/GortWarning: GOMAXPROCS=\S+/g)).toEqual(
    warns ? [`GortWarning: GOMAXPROCS="${GOMAXPROCS}"`] : null,
  );
});

test.each([
  ["", [], true, false],
  ["0", [], false, false],
  [" 1 ", [], true, false],
  ["off", [], true, true],
  ["1", [{ preempt: false }, {}], false, false],
  ["0", [{ preempt: true }], true, false],
])(
  "GORT_PREEMPT=%j and configure(...%j) give preempt: %j",
  async (text, calls, expected, warns) => {
    vi.resetModules();
    vi.stubEnv("GORT_PREEMPT", text);
    const warning = vi.spyOn(process, "emitWarning").mockImplementation(() => {});
    onTestFinished(() => vi.unstubAllEnvs().restoreAllMocks());
    const fresh = await import("../../build/src/runtime.js");
    const { canEverInterrupt } = await import("../../build/features/preemption/interrupts.js");
    for (const options of calls) fresh.configure(options);
    expect([canEverInterrupt(), canEverInterrupt()]).toEqual([expected, expected]);
    expect(warning.mock.calls).toEqual(
      warns ? [['GORT_PREEMPT="off" is not 0 or 1. Using 1.', "GortWarning"]] : [],
    );
  },
);

test.each([0, "false", null])("preempt: %j is refused", (preempt) => {
  expect(() => configure({ preempt })).toThrow("preempt must be true or false");
});

const status = { "/proc/self/status": "Name:\tnode\nCpus_allowed_list:\t0-5,8,9\n" };

function v2(max, group = "/", at = "") {
  return {
    "/proc/self/cgroup": `0::${group}\n`,
    "/proc/self/mountinfo": "30 25 0:26 / /sys/fs/cgroup rw,nosuid shared:4 - cgroup2 cgroup2 rw\n",
    [`/sys/fs/cgroup${at}/cpu.max`]: `${max} 100000\n`,
  };
}

function v1(quota) {
  return {
    "/proc/self/cgroup": "5:cpuset:/docker/abc\n4:cpu,cpuacct:/docker/abc\n",
    "/proc/self/mountinfo":
      "40 31 0:34 /docker/abc /sys/fs/cgroup/cpuset ro - cgroup cgroup rw,cpuset\n" +
      "41 31 0:35 /docker/abc /sys/fs/cgroup/cpu,cpuacct ro - cgroup cgroup rw,cpu,cpuacct\n",
    "/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_quota_us": `${quota}\n`,
    "/sys/fs/cgroup/cpu,cpuacct/cpu.cfs_period_us": "100000\n",
  };
}

test.each([
  ["v2, a quarter", v2(25_000), 1],
  ["v2, two and a half", v2(250_000), 3],
  ["v2, set on a parent", v2(250_000, "/pods/one", "/pods"), 3],
  ["v2, more than the cores", v2(6_400_000), 8],
  ["v1, a quarter", v1(25_000), 1],
  ["v1, two and a half", v1(250_000), 3],
])("a quota (%s) is rounded up, whatever Node reports", (_, files, expected) => {
  const read = (path) => ({ ...status, ...files })[path];
  expect([usableCores(read, 8), usableCores(read, 2)]).toEqual([expected, expected]);
});

test.each([v2("max"), v1(-1), {}])("with no quota, Node's figure stands", (files) => {
  expect(usableCores((path) => files[path], 6)).toBe(6);
});
