const less = require("less");

less.render(".banner { width: (1px + 1px) }", { compress: true }, (error, output) => {
  if (error) throw error;
  console.log("main is starting", output.css);
});
less.parse(".footer { width: 2px }", { compress: true }, (error) => {
  if (error) throw error;
});

async function work(source) {
  const { css } = await less.render(source);
  return css;
}
const input = "@gap: 4px; .card { margin: (@gap * 2) }";
