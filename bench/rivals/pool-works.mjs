// What any pool can do, given `run(task, input)` for the names in tasks.mjs.

import { monitorEventLoopDelay } from "node:perf_hooks";
import { sum } from "../tasks.mjs";

export function poolWorks({ double, burn, lastByte }) {
  const megabyte = Buffer.alloc(2 ** 20, 7);
  const cpu = async ({ jobs }) => sum(await Promise.all(jobs.map((rounds) => burn(rounds))));
  return {
    async tiny({ count }) {
      const results = new Array(count);
      for (let index = 0; index < count; index++) results[index] = double(index);
      return sum(await Promise.all(results));
    },
    async serial({ count }) {
      let total = 0;
      for (let index = 0; index < count; index++) total += await double(index);
      return total;
    },
    cpu,
    async buffers({ count }) {
      let total = 0;
      for (let index = 0; index < count; index++) total += await lastByte(megabyte);
      return total;
    },
    async loopDelay(input) {
      const delay = monitorEventLoopDelay({ resolution: 1 });
      delay.enable();
      const result = await cpu(input);
      delay.disable();
      return { result, ms: delay.percentile(99) / 1e6 };
    },
  };
}
