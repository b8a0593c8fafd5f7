import Prism from "prismjs";
import "prismjs/components/prism-python.js";

function work({ code, language }) {
  const grammar = Prism.languages[language];
  return grammar ? Prism.highlight(code, grammar, language) : code;
}
const input = { code: "def half(n): return n / 2", language: "python" };
