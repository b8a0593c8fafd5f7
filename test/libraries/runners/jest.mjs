// Projects that are tested with jest: the same checks in each dialect that jest is used with.
// Types stand between « and », and are dropped for JavaScript.

const LIBRARY = `
const FACTOR = 3;
function triple(n«: number») {
  return n * FACTOR;
}
function onlyInGoroutine(n«: number») {
  return n + 1;
}
function neverCalled() {
  return 0;
}
class Point {
  «x: number; y: number;»
  constructor(x«: number», y«: number») {
    this.x = x;
    this.y = y;
  }
  length() {
    return Math.hypot(this.x, this.y);
  }
}
function pointAt(x«: number», y«: number») {
  return new Point(x, y);
}
`;

const LAUNCHER = `
function launch(n«: number») {
  const step = 10;
  return go(() => triple(n) + step);
}
`;

const DECLARATIONS = `
function sq(n«: number») {
  return n * n;
}
async function later(n«: number») {
  await sleep(1);
  return sq(n);
}
class Tally {
  «count: number;»
  constructor(count«: number») {
    this.count = count;
  }
}
`;

const CHECKS = {
  "a function declaration": `expect(await go(sq, 3)).toBe(9);`,
  "an arrow with captures": `
    const base = { price: 40 }, extra = 2;
    expect(await go(() => base.price + sq(extra))).toBe(44);`,
  "an async function": `expect(await go(later, 4)).toBe(16);`,
  "an imported function": `
    expect(await go(triple, 2)).toBe(6);
    expect(await go(onlyInGoroutine, 2)).toBe(3);`,
  "an arrow that calls an import": `expect(await go(() => triple(5))).toBe(15);`,
  "a module that calls go itself": `expect(await launch(1)).toBe(13);`,
  "a channel": `
    const numbers = chan«<number>»(1), received«: number[]» = [];
    const done = go(async () => {
      for (const n of [1, 2, 3]) await numbers.send(n);
      numbers.close();
    });
    const receive = async () => {
      for await (const n of numbers) received.push(n);
    };
    await Promise.all([done, receive()]);
    expect(received).toEqual([1, 2, 3]);`,
  "an instance of the test's class": `
    const tally = await go(() => new Tally(2));
    expect(tally).toBeInstanceOf(Tally);
    expect(tally).toStrictEqual(new Tally(2));`,
  "an instance of an imported class": `
    const point = await go(pointAt, 3, 4);
    expect(point).toBeInstanceOf(Point);
    expect(point.length()).toBe(5);`,
  "rejects.toThrow(TypeError)": `
    await expect(go(() => { throw new TypeError("no"); })).rejects.toThrow(TypeError);
    await expect(go((text«: string») => JSON.parse(text).x, "null")).rejects.toThrow(TypeError);`,
  "toEqual and toStrictEqual": `
    const make = () => ({
      list: [1, { two: 2 }], when: new Date(0), byName: new Map([["a", [1]]]), seen: new Set([1]),
      pattern: /a/g, bytes: new Uint8Array([1, 2]), buffer: Buffer.from("hi"),
    });
    expect(await go(make)).toEqual(make());
    expect(await go(make)).toStrictEqual(make());
    expect(await go((value«: unknown») => value, make())).toStrictEqual(make());`,
};

/** In a file of their own, so that the pool starts while the timers are fake. */
const TIMER_CHECKS = {
  "fake timers": `
    jest.useFakeTimers();
    const ring = jest.fn();
    setTimeout(ring, 60_000);
    expect(await go(async (n«: number») => { await sleep(5); return n + 1; }, 1)).toBe(2);
    expect([ring.mock.calls.length, jest.getTimerCount()]).toEqual([0, 1]);
    jest.runAllTimers();
    expect(ring).toHaveBeenCalledTimes(1);`,
  "real timers after fake ones": `
    jest.useRealTimers();
    await sleep(1);
    expect(await go((n«: number») => n + 1, 2)).toBe(3);`,
};

export const CHECK_NAMES = Object.keys({ ...CHECKS, ...TIMER_CHECKS });

const ES_MODULES = {
  take: (names, from) => `import { ${names} } from "${from}";\n`,
  give: (names) => `export { ${names} };\n`,
};
const COMMONJS = {
  take: (names, from) => `const { ${names} } = require("${from}");\n`,
  give: (names) => `module.exports = { ${names} };\n`,
};

export const DIALECTS = {
  "babel-jest with preset-env": {
    ...ES_MODULES,
    extension: "js",
    files: {
      "babel.config.json": JSON.stringify({
        presets: [["@babel/preset-env", { targets: { node: "current" } }]],
      }),
    },
  },
  "babel-jest on plain CommonJS": { ...COMMONJS, extension: "js" },
  "ts-jest": {
    ...ES_MODULES,
    extension: "ts",
    config: { preset: "ts-jest" },
    files: {
      "tsconfig.json": JSON.stringify({
        compilerOptions: {
          target: "es2022",
          module: "commonjs",
          strict: true,
          esModuleInterop: true,
          skipLibCheck: true,
          types: ["jest", "node"],
        },
      }),
    },
  },
};

function packageFile(config) {
  const jest = { cacheDirectory: "<rootDir>/.cache", coverageReporters: ["json"], ...config };
  return JSON.stringify({ jest: { ...jest, testTimeout: 15_000, watchman: false } });
}

function testsOf(checks) {
  return Object.entries(checks)
    .map(([name, body]) => `test(${JSON.stringify(name)}, async () => {${body}\n});\n`)
    .join("");
}

export function jestProject({ take, give, extension, config, files }) {
  const write = (text) => text.replace(/«(.*?)»/g, extension === "ts" ? "$1" : "");
  const gort = take("chan, go, sleep", "gort");
  const used = "onlyInGoroutine, Point, pointAt, triple";
  return {
    ...files,
    "package.json": packageFile(config),
    [`library.${extension}`]: write(LIBRARY + give(`neverCalled, ${used}`)),
    [`launcher.${extension}`]: write(
      take("go", "gort") + take("triple", "./library") + LAUNCHER + give("launch"),
    ),
    [`checks.test.${extension}`]: write(
      gort +
        take(used, "./library") +
        take("launch", "./launcher") +
        DECLARATIONS +
        testsOf(CHECKS),
    ),
    [`timers.test.${extension}`]: write(gort + testsOf(TIMER_CHECKS)),
  };
}

/** Each file uses the pool, and then adds the process's number of threads to threads.txt. */
export function manyFilesProject(count) {
  const source = `
    const { appendFileSync, readFileSync } = require("node:fs");
    const { go } = require("gort");
    test("uses the pool", async () => {
      expect(await Promise.all([1, 2, 3].map((n) => go((x) => x * x, n)))).toEqual([1, 4, 9]);
      const [, threads] = readFileSync("/proc/self/status", "utf8").match(/Threads:\\s+(\\d+)/);
      appendFileSync("threads.txt", threads + "\\n");
    });`;
  const tests = Array.from({ length: count }, (_, index) => [`${index}.test.js`, source]);
  return { "package.json": packageFile(), ...Object.fromEntries(tests) };
}
