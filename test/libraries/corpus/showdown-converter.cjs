const showdown = require("showdown");

const converter = new showdown.Converter({ tables: true });

const work = (markdown) => converter.makeHtml(markdown);
const input = "| a |\n|---|\n| 1 |";
