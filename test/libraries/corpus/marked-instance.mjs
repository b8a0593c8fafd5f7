import { Marked } from "marked";

const renderer = {
  heading({ tokens, depth }) {
    return `<h${depth} class="title">${this.parser.parseInline(tokens)}</h${depth}>`;
  },
};
const markdown = new Marked({ renderer });

const work = (text) => markdown.parse(text);
const input = "## Opening *hours*\n\nNine to five.";
