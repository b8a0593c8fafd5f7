import { readFileSync } from "node:fs";
import { parallelMap } from "gort";
import MarkdownIt from "markdown-it";
import { files, report } from "../job.mjs";

const markdown = new MarkdownIt({ linkify: true });

report(await parallelMap(files(), (file) => markdown.render(readFileSync(file, "utf8"))));
