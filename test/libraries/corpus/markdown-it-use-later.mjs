import markdownit from "markdown-it";
import footnote from "markdown-it-footnote";

const md = markdownit();
md.use(footnote);

const work = (text) => md.render(text);
const input = "A claim.[^a]\n\n[^a]: Its source.";
