// A shape is a list of keys that many objects have. It is shared once, and then an object's message
// needs only its address and the values.

import { readJson, storeJson } from "../memory/texts";

/** Objects that are used as dictionaries must not fill the heap with shapes that never recur. */
const MOST_NODES = 4096;
const MOST_KEYS = 48;
const LONGEST_KEY = 64;
const SIGHTINGS = 3;

class ShapeNode {
  at = 0;
  sightings = 0;
  lastKey: string | undefined = undefined;
  last: ShapeNode | undefined = undefined;
  children: Map<string, ShapeNode> | undefined = undefined;
}

const root = new ShapeNode();
let nodeCount = 0;

function childOf(node: ShapeNode, key: string): ShapeNode | undefined {
  let child = node.children?.get(key);
  if (child === undefined) {
    if (nodeCount === MOST_NODES || key.length > LONGEST_KEY || key === "__proto__") return child;
    nodeCount++;
    child = new ShapeNode();
    node.children ??= new Map();
    node.children.set(key, child);
  }
  node.lastKey = key;
  node.last = child;
  return child;
}

/** The address of the shape with these keys, or 0 if it is not worth one. */
export function shapeOf(keys: readonly string[]): number {
  if (keys.length > MOST_KEYS) return 0;
  let node: ShapeNode | undefined = root;
  for (let index = 0; index < keys.length; index++) {
    node = node.lastKey === keys[index] ? node.last : childOf(node, keys[index]);
    if (node === undefined) return 0;
  }
  if (node.at === 0 && ++node.sightings >= SIGHTINGS) node.at = storeJson(keys);
  return node.at;
}

let lastShape = 0;
let lastKeys: readonly string[] = [];

export function keysOf(shape: number): readonly string[] {
  if (shape !== lastShape) {
    lastKeys = readJson<string[]>(shape);
    lastShape = shape;
  }
  return lastKeys;
}
