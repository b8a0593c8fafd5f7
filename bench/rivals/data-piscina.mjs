// piscina on real data: `node data-piscina.mjs <options as JSON>`. It is also its own worker file, for the
// one task that needs piscina's `move`.

import { isMainThread } from "node:worker_threads";
import { move, Piscina } from "piscina";
import { stamp } from "../data-tasks.mjs";

/** @type {(buffer: ArrayBuffer) => unknown} */
export const stampMoved = (buffer) =>
  move(/** @type {ArrayBuffer} */ (stamp(new Uint8Array(buffer)).buffer));

/** As many tasks as a pipeline keeps under way, each of which is taken in its turn. */
const WINDOW = 1024;

if (isMainThread) {
  const [{ dataWorks }, { serve }] = await Promise.all([
    import("../data-works.mjs"),
    import("./serve.mjs"),
  ]);
  const filename = new URL("../data-tasks.mjs", import.meta.url).href;
  const pool = new Piscina({
    filename,
    minThreads: 2,
    maxThreads: 2,
    ...JSON.parse(process.argv[2]),
  });
  const doubling = { name: "double", filename: new URL("../tasks.mjs", import.meta.url).href };
  await serve(
    dataWorks({
      run: (name, input) => pool.run(input, { name }),
      async stampMoved({ buffer }) {
        const transferList = /** @type {never} */ ([buffer]);
        return new Uint8Array(
          await pool.run(buffer, { name: "stampMoved", filename: import.meta.url, transferList }),
        );
      },
      async *doubleAll(items) {
        const results = items.slice(0, WINDOW).map((item) => pool.run(item, doubling));
        for (let index = 0; index < items.length; index++) {
          yield await results[index % WINDOW];
          if (index + WINDOW < items.length)
            results[index % WINDOW] = pool.run(items[index + WINDOW], doubling);
        }
      },
    }),
  );
}
