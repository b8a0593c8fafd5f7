const { Graph, alg } = require("graphlib");

const graph = new Graph();

function work(edges) {
  for (const [from, to] of edges) graph.setEdge(from, to);
  return alg.topsort(graph);
}
const input = [
  ["build", "test"],
  ["fetch", "build"],
];
