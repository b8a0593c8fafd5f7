import { Minimatch, minimatch } from "minimatch";

const isSource = minimatch.filter("src/**/*.{js,ts}");
const ignored = new Minimatch("**/*.test.*");

const work = (paths) => paths.filter(isSource).filter((path) => !ignored.match(path));
const input = ["src/a.ts", "src/deep/b.test.js", "docs/c.js"];
