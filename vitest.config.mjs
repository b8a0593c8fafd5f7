import gort from "gort/vite";
import { defineConfig } from "vitest/config";

// The tests, and the programs that they start, check the scheduler's invariants.
process.env.GORT_ASSERT ??= "1";

const common = {
  testTimeout: 180_000,
  maxConcurrency: 2,
  hookTimeout: 400_000,
  // The built package is loaded by Node itself, as it is when installed.
  server: { deps: { external: [/\/dist\/[^/]+\.[cm]js$/] } },
};

/** These folders are slow, or need Redis. Each is a project with an npm script of its own, outside `npm test`. */
const SLOW = ["checker", "toolchains", "libraries", "queue"];
/** Tests that do not depend on GOMAXPROCS. */
const ONCE = ["test/**/*.once.test.mjs", "test/released/*.test.mjs"];
/** Whole programs that take long, for `npm run test:programs`. */
const PROGRAMS = [
  "test/examples.test.mjs",
  "test/host/modules.test.mjs",
  "test/memory/memory.test.mjs",
  "test/polling/many-pollers.test.mjs",
];
/** These take long. `npm test` runs them at 2, and `npm run test:sweeps` at 1 and 4. */
const SWEPT = [
  "test/codec/{speed-paths,values}.test.mjs",
  "test/move/move.test.mjs",
  "test/host/{failures,lifecycle}.test.mjs",
  "test/memory/overload.test.mjs",
  "test/trace/observe.test.mjs",
  "test/race/race.test.mjs",
  "test/polling/{as-written,polling}.test.mjs",
  "test/preemption/preemption.test.mjs",
  "test/sched/limits.test.mjs",
  "test/shared/shared.test.mjs",
  "test/closures/functions.test.mjs",
  "test/src/{propagate,quick-stages,residence}.test.mjs",
  "test/files/{csv,lines}.test.mjs",
  "test/wait/model.test.mjs",
];
/** Those of them that `npm test` leaves to the sweeps at 2 as well. */
const LONGEST = [
  "test/codec/speed-paths.test.mjs",
  "test/move/move.test.mjs",
  "test/host/{failures,lifecycle}.test.mjs",
  "test/memory/overload.test.mjs",
  "test/trace/observe.test.mjs",
  "test/polling/polling.test.mjs",
  "test/preemption/preemption.test.mjs",
  "test/sched/limits.test.mjs",
  "test/shared/shared.test.mjs",
  "test/src/{propagate,quick-stages,residence}.test.mjs",
  "test/files/{csv,lines}.test.mjs",
];
/** Sweeps over Node's flags, loaders and limits, and over many programs, which do not depend on GOMAXPROCS. */
const SWEPT_ONCE = [
  "test/compile/register.once.test.mjs",
  "test/host/{months,process,servers,settings,start}.once.test.mjs",
  "test/check/check.once.test.mjs",
  "test/inline/{bugs,simulate}.once.test.mjs",
  "test/memory/{collections,full-heap}.once.test.mjs",
  "test/preemption/switches.once.test.mjs",
  "test/closures/{changes,ids,internals}.once.test.mjs",
  "test/set-up/{bare-imports,libraries,own-calls,refusals}.once.test.mjs",
];
const slowFiles = SLOW.map((name) => `test/${name}/**`);

const project = (name, options) => ({ test: { ...common, name, ...options } });

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      ...[1, 2, 4].flatMap((procs) => {
        const env = { GOMAXPROCS: String(procs) };
        const swept = procs === 2 ? LONGEST : SWEPT;
        const exclude = [...ONCE, ...PROGRAMS, ...slowFiles, ...swept];
        return [
          project(`GOMAXPROCS=${procs}`, { include: ["test/*/*.test.mjs"], exclude, env }),
          project(`programs:${procs}`, { include: PROGRAMS, env }),
          project(`sweeps:${procs}`, { include: swept, env }),
        ];
      }),
      project("once", { include: ONCE, exclude: [...slowFiles, ...SWEPT_ONCE] }),
      project("sweeps:once", { include: SWEPT_ONCE }),
      {
        // The tests' own files go through the plugin, and the programs that they start through the loader.
        ...project("compiled", {
          include: [
            "test/closures/functions.test.mjs",
            "test/codec/values.test.mjs",
            "test/src/residence.test.mjs",
          ],
          env: { GOMAXPROCS: "2", GORT_TEST_COMPILED: "1" },
        }),
        plugins: [gort()],
      },
      ...SLOW.map((name) =>
        project(name, {
          include: [`test/${name}/*.test.mjs`],
          globalSetup: name === "libraries" ? ["test/libraries/install.mjs"] : [],
        }),
      ),
    ],
  },
});
