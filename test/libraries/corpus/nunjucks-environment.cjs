const nunjucks = require("nunjucks");

const env = new nunjucks.Environment(null, { autoescape: true, trimBlocks: true });

function work(context) {
  return env.renderString("{% for dish in menu %}\n{{ dish | title }};{% endfor %}", context);
}
const input = { menu: ["fish & chips", "soup"] };
