import hljs from "highlight.js/lib/core";
import rust from "highlight.js/lib/languages/rust";

hljs.registerLanguage("rust", rust);

const work = (code) => hljs.highlightAuto(code).value;
const input = "fn main() { let mut total = 0u32; }";
