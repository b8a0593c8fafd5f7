import { go } from "gort";
import { double } from "../tasks.mjs";

console.log(await go(double, 21));
