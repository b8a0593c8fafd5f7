import { describe, expect, test } from "vitest";
import { paddingFor, planHeap } from "../../build/runtime/memory/reserve.js";
import { expectCode, node, outputOf, run, scratchFolder } from "../support/helpers.mjs";

const MIB = 2 ** 20;
const status = "VmPeak:\t  900000 kB\nVmSize:\t  716800 kB\nVmData:\t   51200 kB\n";
const limits = (data, space) =>
  `Max data size             ${data}            unlimited            bytes\n` +
  `Max address space         ${space}            unlimited            bytes\n`;

test("the default heap leaves room for threads under the tighter limit", async () => {
  const whole = { heapBytes: 1024 * MIB, threads: Number.POSITIVE_INFINITY };
  expect(planHeap(undefined, "", "", 20)).toEqual(whole);
  expect(planHeap(undefined, limits("unlimited", "unlimited"), status, 20)).toEqual(whole);
  const tight = limits(850 * MIB, 1900 * MIB);
  expect(planHeap(undefined, tight, status, 20)).toEqual({ heapBytes: 200 * MIB, threads: 3 });
  expect(planHeap(600 * MIB, tight, status, 20)).toEqual({ heapBytes: 600 * MIB, threads: 1 });
  await expectCode(() => planHeap(750 * MIB, tight, status, 20), "ERR_HEAP_FULL", "heapBytes");
  expect(planHeap(undefined, tight, status, 26)).toEqual({ heapBytes: 200 * MIB, threads: 1 });
  const none = limits("unlimited", 800 * MIB);
  await expectCode(() => planHeap(undefined, none, status, 20), "ERR_HEAP_FULL", "heapBytes");
});

test("a system that refuses the heap gets a smaller default, but not a smaller setting", async () => {
  const source = `
    globalThis.SharedArrayBuffer = new Proxy(SharedArrayBuffer, {
      construct: (Real, [bytes]) => new Real(bytes > 1e8 ? -1 : bytes),
    });`;
  expect(await outputOf(`${source} chan(); console.log(stats().heap.limitBytes);`)).toBe(
    String(64 * MIB),
  );
  await outputOf(`${source}
    configure({ heapBytes: 2 ** 28 });
    assert.throws(() => chan(), { code: "ERR_HEAP_FULL", message: /heapBytes/ });`);
});

test("the heap is padded past glibc's header, and for no other allocator", () => {
  const glibc = "7f00-7f10 r-xp 0 08:01 1 /usr/lib/x86_64-linux-gnu/libc.so.6\n";
  expect([
    paddingFor("linux", glibc),
    paddingFor("linux", `${glibc}7f20-7f30 r-xp 0 08:01 2 /usr/lib/libjemalloc.so.2\n`),
    paddingFor("linux", "7f00-7f10 r-xp 0 08:01 1 /lib/ld-musl-x86_64.so.1\n"),
    paddingFor("darwin", ""),
  ]).toEqual([48, 0, 0, 0]);
});

test.runIf(process.report.getReport().header.glibcVersionRuntime)(
  "the heap starts on a cache line",
  async () => {
    // Address 0 is never used. The test marks it, and looks for the mark in the process's own large mappings.
    const source = `
      import { openSync, readFileSync, readSync } from "node:fs";
      import views from "../../dist/views.cjs";
      chan();
      views.bytes.write("the mark");
      const [memory, page] = [openSync("/proc/self/mem"), Buffer.alloc(4096)];
      const search = (from, to) => {
        for (let at = from; at < to - 2 ** 30; at += 4096) {
          readSync(memory, page, 0, 4096, BigInt(at));
          if (page.subarray(0, 256).includes("the mark")) console.log(page.indexOf("the mark") % 64);
        }
      };
      for (const [, from, to] of readFileSync("/proc/self/maps", "utf8").matchAll(/^(\\w+)-(\\w+) rw/gm)) {
        search(Number("0x" + from), Number("0x" + to));
      }`;
    expect(await outputOf(source)).toBe("0");
  },
);

/** Under 2 GB, Node 26 cannot start even one Worker of its own. */
const SPACE = Number.parseInt(process.versions.node, 10) > 24 ? "-v 2900000" : "-v 2000000";

describe.runIf(process.platform === "linux").each(["-d 900000", SPACE])(
  "under ulimit %s",
  (limit) => {
    const runLimited = (source) => {
      const cwd = scratchFolder({ "main.cjs": `const gort = require("gort"); ${source}` });
      const command = `ulimit -c 0; ulimit ${limit}; exec "$0" main.cjs`;
      return run("sh", ["-c", command, node], { cwd, env: { GOMAXPROCS: "16" } });
    };

    test("every M runs", async () => {
      const source = `
        const [count, arrived] = [gort.gomaxprocs(), new Int32Array(new SharedArrayBuffer(4))];
        const meet = () => { Atomics.add(arrived, 0, 1); while (Atomics.load(arrived, 0) < count) Atomics.wait(arrived, 0, Atomics.load(arrived, 0), 5); };
        Promise.all(Array.from({ length: count }, () => gort.go(meet))).then(() => console.log("ran"));`;
      expect(await runLimited(source)).toEqual({ code: 0, stdout: "ran\n", stderr: "" });
    });

    test("a heap that cannot be had is an error that names the setting", async () => {
      const { code, stderr } = await runLimited(
        "gort.configure({ heapBytes: 2 ** 30 + 2 ** 27 }); gort.go(() => 1);",
      );
      expect([code, /GortError.*heapBytes/.test(stderr)]).toEqual([1, true]);
    });
  },
);
