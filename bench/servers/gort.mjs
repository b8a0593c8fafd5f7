import { go } from "gort";
import hash from "./hash.mjs";
import { listen, MOST_ACCEPTED } from "./listen.mjs";

const concurrency = 16;
const limited = go.with({ concurrency, maxQueue: MOST_ACCEPTED - concurrency });
listen(
  (task) => limited(hash, task),
  ({ code }) => code === "ERR_QUEUE_FULL",
);
