import { readFileSync } from "node:fs";
import MarkdownIt from "markdown-it";

const markdown = new MarkdownIt({ linkify: true });

/** @type {(file: string) => string} */
export default (file) => markdown.render(readFileSync(file, "utf8"));
