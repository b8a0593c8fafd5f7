import { parallelMap } from "gort";
import { files, report } from "../job.mjs";
import soften from "../work/jpeg.mjs";

report(await parallelMap(files(), soften));
