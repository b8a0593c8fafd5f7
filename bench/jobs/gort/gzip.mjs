import { parallel } from "gort";
import { input, report } from "../job.mjs";
import pack, { checksumThrough } from "../work/gzip.mjs";

report([await checksumThrough(input(), (blocks) => parallel(blocks).map(pack))]);
