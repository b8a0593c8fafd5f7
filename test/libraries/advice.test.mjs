// What gort says of programs that are more than one function and its input, and whether its lines can be pasted.

import { join } from "node:path";
import { expect, test } from "vitest";
import { node, run } from "../support/helpers.mjs";
import { paste } from "./harness/paste.mjs";
import { home, withFolder } from "./harness/scratch.mjs";

const TSX = ["--import", "tsx"];
const runIn = (cwd, ...args) => run(node, args, { cwd, env: { GOMAXPROCS: "2" }, limit: 60_000 });

/** Runs a program, pastes what it is told, and gives both runs. */
async function beforeAndAfter(folder, ...args) {
  const before = await runIn(folder, ...args);
  const pasted = paste(folder, [{ message: before.stderr.replaceAll(/^ {4}at .*/gm, "") }]);
  expect(pasted, before.stderr).toBeGreaterThan(0);
  return [before, await runIn(folder, ...args)];
}

test.each([
  [
    "its values are taken on the main thread",
    "const chance = new Chance(42);\nconst ids = await parallelMap(items.map(() => chance.guid()), String);",
  ],
  ["each item has a seed", "const ids = await parallelMap(items, (n) => new Chance(n).guid());"],
])("a seeded generator is refused, and gives no duplicates once %s", (_, mended) => {
  const around = (text) => `import Chance from "chance"; import { parallelMap } from "gort";
    const items = [...Array(2000).keys()];\n${text}\nconsole.log(new Set(ids).size);\n`;
  const files = {
    "before.mjs": around(
      "const chance = new Chance(42);\nconst ids = await parallelMap(items, () => chance.guid());",
    ),
    "after.mjs": around(mended),
  };
  return withFolder("chance", files, async (folder) => {
    const { stdout, stderr } = await runIn(folder, "before.mjs");
    expect(stdout).toBe("");
    expect(stderr).toMatch(/GORT_STATE_PER_THREAD.*Take its values on the main thread/);
    expect(await runIn(folder, "after.mjs")).toEqual({ code: 0, stdout: "2000\n", stderr: "" });
  });
});

test.each([
  // seedrandom repeats a short seed, so without the full stop 1 and 11 would be the same.
  ['import seedrandom from "seedrandom";', 'seedrandom(seed + ".")()'],
  [
    'import { en, Faker, generateMersenne53Randomizer as seeded } from "@faker-js/faker";',
    "new Faker({ locale: [en], randomizer: seeded(seed) }).string.uuid()",
  ],
])("a generator that is made for each item gives what direct calls give: %s", (head, draw) => {
  const main = `${head} import { parallelMap } from "gort";
    const seeds = [...Array(50).keys()], work = (seed) => ${draw};
    const got = await parallelMap(seeds, work);
    console.log(new Set(got).size, String(got) === String(seeds.map(work)));\n`;
  return withFolder("seeded", { "main.mjs": main }, async (folder) => {
    expect(await runIn(folder, "main.mjs")).toEqual({ code: 0, stdout: "50 true\n", stderr: "" });
  });
});

test.each([
  "await pipeline.process(text);",
  "pipeline.processSync(text);",
  "pipeline.freeze();",
  "await render(text);",
])("main may warm an imported pipeline by %s", (statement) => {
  const files = {
    "pipeline.mjs": `import { unified } from "unified"; import parse from "remark-parse";
        import toHtml from "remark-rehype"; import stringify from "rehype-stringify";
        export const pipeline = unified().use(parse).use(toHtml).use(stringify);
        export const render = async (text) => String(await pipeline.process(text));`,
    "main.mjs": `import { go } from "gort"; import { pipeline, render } from "./pipeline.mjs";
        const text = "warm"; ${statement} console.log(await go(async () => String(await pipeline.process("*a*"))));`,
  };
  return withFolder("unified", files, async (folder) => {
    const stdout = "<p><em>a</em></p>\n";
    expect(await runIn(folder, "main.mjs")).toEqual({ code: 0, stdout, stderr: "" });
  });
});

test.each([
  [
    "one library",
    "dayjs.extend(utc); dayjs.extend(leap);",
    "[dayjs.utc(0).year(), dayjs(0).isLeapYear()]",
    "1970,false",
  ],
  [
    "two",
    "dayjs.extend(utc); Big.DP = 2;",
    "[dayjs.utc(0).year(), Big(1).div(3)].map(String)",
    "1970,0.33",
  ],
])("two set-ups of %s on one line get one mended line", (_, line, result, expected) => {
  const main = `import { go } from "gort"; import dayjs from "dayjs"; import Big from "big.js";
import utc from "dayjs/plugin/utc.js"; import leap from "dayjs/plugin/isLeapYear.js";
${line}
console.log(String(await go(() => ${result})));\n`;
  return withFolder("one-line", { "main.mjs": main }, async (folder) => {
    const [, after] = await beforeAndAfter(folder, "main.mjs");
    expect(after).toEqual({ code: 0, stdout: `${expected}\n`, stderr: "" });
  });
});

test.each(["main.cts", "main.mts"])(
  "under tsx, %s is told of a set-up and has its extension",
  (entry) => {
    const main = `import { go } from "gort"; import { enableMapSet, produce } from "immer";
import katex from "katex"; import "katex/contrib/mhchem";
enableMapSet();
const work = (stock: Map<string, number>) => produce(stock, (draft) => void draft.set("a", 1)).size;
go(() => katex.renderToString("\\\\ce{H2O}").length > 0).then(console.log)
  .then(() => go(work, new Map())).then(console.log, ({ message }) => { console.log("failed"); console.error(message); });\n`;
    return withFolder("tsx", { [entry]: main }, async (folder) => {
      const [before, after] = await beforeAndAfter(folder, ...TSX, entry);
      expect(before.stdout).toBe("true\nfailed\n");
      expect(after).toEqual({ code: 0, stdout: "true\n1\n", stderr: "" });
    });
  },
);

test("the mended lines of lazy variables keep their types", { timeout: 120_000 }, () => {
  const declarations = [": Encoder | undefined", ": Encoder | null = null", ": Encoder"];
  const parts = declarations.map(
    (rest, n) => `let encoder${n}${rest};
function size${n}(text: string): number {
  if (!encoder${n}) encoder${n} = new Encoder();
  return encoder${n}.size(text);
}
await go(size${n}, "abc").then(console.log, (error: Error) => console.error(error.message));\n`,
  );
  const main = `import { go } from "gort";
class Encoder { size(text: string): number { return text.length; } }\n${parts.join("")}`;
  return withFolder("lazy", { "main.mts": main }, async (folder) => {
    const [, after] = await beforeAndAfter(folder, ...TSX, "main.mts");
    expect(after).toEqual({ code: 0, stdout: "3\n3\n3\n", stderr: "" });
    const tsc = join(home, "node_modules/typescript/bin/tsc");
    const flags = "--strict --noEmit --skipLibCheck --module nodenext --target es2022 --types node";
    expect(await runIn(folder, tsc, ...flags.split(" "), "main.mts")).toMatchObject({
      code: 0,
      stdout: "",
    });
  });
});
