import { expect, test } from "vitest";
import { outputOf, REGISTER } from "../support/helpers.mjs";

test.each([
  ["plain", []],
  ["under the compile step", REGISTER],
])("a goroutine writes into its thread's own binary data, %s", async (_, flags) => {
  const files = {
    "own.mjs":
      'import { perThread } from "gort"; export const imported = perThread(() => new Int32Array(1));',
  };
  const source = `import { imported } from "./own.mjs"; gomaxprocs(1);
    const scratch = perThread(() => new Float64Array(1)), bytes = perThread(() => Buffer.alloc(1));
    const late = await perThread(async () => new Uint8Array(1)), view = perThread(() => new DataView(new ArrayBuffer(1)));
    function inside() { const local = perThread(() => new Uint16Array(1)); return () => ++local[0]; }
    const local = inside();
    const work = () => { scratch[0] = scratch[0] + 1; bytes[0]++; late[0] += 1; imported[0]++; view.setInt8(0, view.getInt8(0) + 1);
      return [scratch[0], bytes[0], late[0], imported[0], view.getInt8(0), local()].join(""); };
    console.log(await go(work), await go(() => go(work)), await go.with({ dedicated: true })(work), work());
    const copied = new Uint8Array(1);
    await assert.rejects(async () => go(() => { copied[0] = 1; }), { code: "ERR_CAPTURED_WRITE" });`;
  expect(await outputOf(source, { files, flags })).toBe("111111 222222 111111 111111");
});
