import MiniSearch from "minisearch";

const index = new MiniSearch({ fields: ["title"] });

function work(books) {
  for (const book of books) index.add(book);
  return index.search("whale").map(({ id }) => id);
}
const input = [
  { id: 1, title: "The Whale" },
  { id: 2, title: "Emma" },
];
