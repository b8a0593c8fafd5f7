import Fuse from "fuse.js";

const stations = [
  { name: "Campanhã", city: "Porto" },
  { name: "Oriente", city: "Lisboa" },
  { name: "Santa Apolónia", city: "Lisboa" },
];
const fuse = new Fuse(stations, { keys: ["name", "city"], includeScore: true });

const work = (query) => fuse.search(query);
const input = "orient";
