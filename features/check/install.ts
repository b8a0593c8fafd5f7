// The side of `gort check` that is inside the program which it runs. The command itself is in cli/.

import { addHooks } from "../../runtime/hooks";
import { hostHooks } from "../../runtime/host/hooks";
import { FOLDER_VARIABLE } from "./format";
import { prepareInlineRun } from "./oracle";
import { startRecording } from "./recorder";

export function installCheck(): void {
  if (!process.env[FOLDER_VARIABLE]) return;
  startRecording();
  addHooks(hostHooks, { startingInline: prepareInlineRun });
}
