const md = require("markdown-it")().use(require("markdown-it-footnote")).disable("image");

function work(text) {
  return md.render(text);
}
const input = "A claim.[^a] ![chart](c.png)\n\n[^a]: Its source.";
