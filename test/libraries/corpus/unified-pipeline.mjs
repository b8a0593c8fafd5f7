import rehypeStringify from "rehype-stringify";
import remarkParse from "remark-parse";
import remarkRehype from "remark-rehype";
import { unified } from "unified";

const pipeline = unified().use(remarkParse).use(remarkRehype).use(rehypeStringify);

const work = async (markdown) => String(await pipeline.process(markdown));
const input = "# Title\n\nSome *text*.";
