import { lines, parallel } from "gort";
import { input, output, reportOutput } from "../job.mjs";
import { format, isRead, parse } from "../work/rewrite.mjs";

await parallel(lines(input())).map(parse).filter(isRead).map(format).writeLines(output());
reportOutput();
