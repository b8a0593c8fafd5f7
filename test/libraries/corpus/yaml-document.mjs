import YAML from "yaml";

const defaults = YAML.parse("replicas: 1\nregion: west");

function work(text) {
  const document = YAML.parseDocument(text);
  for (const [key, value] of Object.entries(defaults)) {
    if (!document.has(key)) document.set(key, value);
  }
  return String(document);
}
const input = "# the shop\nreplicas: 3\n";
