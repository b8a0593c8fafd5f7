import { parallel } from "gort";
import { files, report } from "../job.mjs";
import { blur, decode, encode } from "../work/jpeg.mjs";

report(await parallel(files()).map(decode).map(blur).map(encode).toArray());
