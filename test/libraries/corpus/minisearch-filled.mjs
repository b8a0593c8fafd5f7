import MiniSearch from "minisearch";

const index = new MiniSearch({ fields: ["title"] });
index.addAll([
  { id: 1, title: "The Whale" },
  { id: 2, title: "Emma" },
]);

const work = (query) => index.search(query, { fuzzy: 0.3 }).map(({ id }) => id);
const input = "whole";
