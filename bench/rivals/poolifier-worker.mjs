import { ThreadWorker } from "poolifier";
import { burn, double, lastByte } from "../tasks.mjs";

export default new ThreadWorker({ double, burn, lastByte });
