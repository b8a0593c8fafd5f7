import MarkdownIt from "markdown-it";

const md = new MarkdownIt({ linkify: true, typographer: true });

const work = (text) => md.render(text);
const input = '"Quoted" -- see https://example.com (c)';
