const hljs = require("highlight.js");

const work = (code) => hljs.highlight(code, { language: "sql" }).value;
const input = "SELECT name FROM birds WHERE wingspan > 2";
