import { go } from "gort";
import { items, report } from "../job.mjs";
import countBoards from "../work/queens.mjs";

const starts = /** @type {[number, number, number][]} */ (items());

report(await Promise.all(starts.map((start) => go(countBoards, start))));
