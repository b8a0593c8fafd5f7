const yaml = require("js-yaml");

function work(text) {
  return yaml.load(text, { filename: "deploy.yml" });
}
const input = "steps: [build, test\nretries: 2";
