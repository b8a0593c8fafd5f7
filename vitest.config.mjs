import { defineConfig } from "vitest/config";

const common = {
  testTimeout: 180_000,
  hookTimeout: 400_000,
  // The built package is loaded by Node itself, as it is when installed.
  server: { deps: { external: [/\/dist\/[^/]+\.[cm]js$/] } },
};

export default defineConfig({
  test: {
    maxWorkers: 2,
    projects: [
      ...[1, 2, 4].map((procs) => ({
        test: {
          ...common,
          name: `GOMAXPROCS=${procs}`,
          include: ["test/*.test.mjs"],
          env: { GOMAXPROCS: String(procs) },
        },
      })),
      { test: { ...common, name: "once", include: ["test/once/*.test.mjs"] } },
    ],
  },
});
