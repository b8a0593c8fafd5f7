const Prism = require("prismjs");

const work = (code) => Prism.highlight(code, Prism.languages.css, "css");
const input = "nav > a { color: teal }";
