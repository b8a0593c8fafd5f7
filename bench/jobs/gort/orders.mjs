import { csv, parallel } from "gort";
import { input, report } from "../job.mjs";
import { add, merge } from "../work/orders.mjs";

const totals = await parallel(csv(input())).reduce(() => new Map(), add, merge);
report([...totals].map(String));
