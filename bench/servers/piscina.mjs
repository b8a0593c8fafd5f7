import { Piscina } from "piscina";
import { listen, MOST_ACCEPTED } from "./listen.mjs";

const threads = Number(process.argv[2]);
const pool = new Piscina({
  filename: new URL("hash.mjs", import.meta.url).href,
  minThreads: threads,
  maxThreads: threads,
  maxQueue: MOST_ACCEPTED - threads,
});
listen(
  (task) => pool.run(task),
  ({ message }) => message === "Task queue is at limit",
);
