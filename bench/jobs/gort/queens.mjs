import { parallelMap } from "gort";
import { items, report } from "../job.mjs";
import countBoards from "../work/queens.mjs";

report(await parallelMap(/** @type {[number, number, number][]} */ (items()), countBoards));
