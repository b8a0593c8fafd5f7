import { marked } from "marked";

const work = (text) => marked.parse(text, { gfm: true, breaks: true });
const input = "# Tides\nHigh at *six*\nlow at ~~noon~~ one";
