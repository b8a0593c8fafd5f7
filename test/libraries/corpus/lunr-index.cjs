const lunr = require("lunr");

const index = lunr(function () {
  this.ref("name");
  this.field("text");
  this.add({ name: "soup", text: "leeks and potatoes" });
  this.add({ name: "salad", text: "tomatoes and basil" });
});

const work = (query) => index.search(query).map(({ ref }) => ref);
const input = "leek";
