import { marked } from "marked";

const banner = marked.parse("**main is starting**");
console.log(banner);
marked.lexer("- a trial run");

const work = (pages) => pages.map((page) => marked.parse(page));
const input = ["[home](/)", "1. one\n2. two"];
