import { GortError } from "../../runtime/errors";

export function misuse(message: string): GortError {
  return new GortError("ERR_SYNC_MISUSE", message);
}
