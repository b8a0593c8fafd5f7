import Fuse from "fuse.js";

const herbs = ["basil", "coriander", "marjoram", "rosemary"];
let index;

function work(query) {
  index ??= new Fuse(herbs, { threshold: 0.4 });
  return index.search(query).map(({ item }) => item);
}
const input = "rosmary";
