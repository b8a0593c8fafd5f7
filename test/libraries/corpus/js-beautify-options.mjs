import beautify from "js-beautify";

const options = { indent_size: 2 };

const work = (code) => beautify.js(code, options);
const input = "function f(a){return a+1}";
