import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { transformSync } from "esbuild";
import * as gort from "gort";
import { expect, test } from "vitest";
import { node, root, run, scratchFolder } from "./support/helpers.mjs";

const read = (path) => readFileSync(join(root, path), "utf8");
const inDocs = readdirSync(join(root, "docs")).filter((name) => name.endsWith(".md"));
const pages = ["README.md", "GOMAXPROCS.md", ...inDocs.map((name) => `docs/${name}`)];
const snippets = pages.flatMap((page) =>
  [...read(page).matchAll(/^```(js|ts)\n(.*?)^```/gms)].map(([, loader, code], index) => ({
    page,
    index,
    loader,
    code,
  })),
);

test.each(snippets)(
  "$page, snippet $index, prints what its comments say",
  async ({ loader, code }) => {
    const cwd = scratchFolder({
      "main.mjs": transformSync(code, { loader }).code,
      "access.log": '{ "path": "/users/7" }\n',
    });
    const result = await run(node, ["main.mjs"], { cwd });
    expect(result).toMatchObject({ code: 0, stderr: "" });
    for (const [, said] of code.matchAll(/console\.log\(.*\); \/\/ (.*)/g)) {
      expect(result.stdout.split("\n")).toContain(said);
    }
  },
);

test("the TypeScript snippets type-check", async () => {
  const typed = snippets.filter(({ loader }) => loader === "ts");
  const compilerOptions = {
    module: "nodenext",
    target: "esnext",
    strict: true,
    noEmit: true,
    types: ["node"],
  };
  const files = Object.fromEntries(typed.map(({ code }, index) => [`${index}.mts`, code]));
  const cwd = scratchFolder({ ...files, "tsconfig.json": JSON.stringify({ compilerOptions }) });
  const { code, stdout } = await run(node, [join(root, "node_modules/typescript/bin/tsc")], {
    cwd,
  });
  expect([code, stdout]).toEqual([0, ""]);
});

test.each(pages)("the links of %s lead somewhere", (page) => {
  const links = [...read(page).matchAll(/\]\(([^)#]+)(?:#([^)]+))?\)/g)];
  const isBroken = ([, path, anchor]) => {
    const target = join(dirname(page), path);
    if (!existsSync(join(root, target))) return true;
    return (
      anchor !== undefined &&
      !read(target)
        .toLowerCase()
        .includes(`# ${anchor.replaceAll("-", " ")}\n`)
    );
  };
  expect(links.filter(isBroken).map(([link]) => link)).toEqual([]);
});

test.each(pages)("the table cells of %s are phrases", (page) => {
  const rows = read(page).match(/^\|.*/gm) ?? [];
  const cells = rows.flatMap((row) => row.replace(/\]\([^)]*\)/g, "").split("|"));
  expect(cells.map((cell) => cell.trim()).filter((cell) => cell.length > 100)).toEqual([]);
});

test("every export and every error code is documented", () => {
  const names = Object.keys(gort).filter((name) => name !== "default");
  expect(names.filter((name) => !read("docs/api.md").includes(`\`${name}`))).toEqual([]);
  const codes = read("runtime/errors.ts").match(/ERR_\w+/g);
  expect(codes.filter((code) => !read("docs/errors.md").includes(`| \`${code}\``))).toEqual([]);
});
