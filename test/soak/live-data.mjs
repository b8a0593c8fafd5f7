import { json } from "node:stream/consumers";
import { getHeapSnapshot } from "node:v8";

/** V8's lists of what compiled code depends on, and the data with which it deoptimises that code. */
const OF_CODE = /^system \/ (WeakArrayList|ProtectedFixedArray|SharedFunctionInfoWrapper)$/;

/** The bytes that are live in this thread's V8 heap, less compiled code. */
export async function liveDataBytes() {
  const { snapshot, nodes, strings } = await json(getHeapSnapshot());
  const { node_fields: fields, node_types: types } = snapshot.meta;
  const [type, name, size] = ["type", "name", "self_size"].map((field) => fields.indexOf(field));
  let bytes = 0;
  for (let at = 0; at < nodes.length; at += fields.length) {
    const kind = types[type][nodes[at + type]];
    const isCode = kind === "code" || OF_CODE.test(strings[nodes[at + name]]);
    if (!isCode && kind !== "native") bytes += nodes[at + size];
  }
  return bytes;
}
